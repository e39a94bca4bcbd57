"""Floods, freezes, pauses and a full Redis, for a service whose Redis user has only the documented rights."""

import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from gridmend.service.store import keys
from tests.service.cluster import FAULTY, IN_PARTS, MAX_QUEUE, REQUEST, Cluster, assert_whole
from tests.service.processes import IEEE118, Server, SystemRedis, Worker, events, eventually, is_gone

pytestmark = pytest.mark.slow

RULE = "~gridmend:* &gridmend:* +@all -@dangerous +info"
#: Longer than a process may go without a heartbeat.
PAUSE_S = 3.6


def user_url(redis, name, rule, db=2):
    redis.client.execute_command("ACL", "SETUSER", name, "on", ">secret", *rule.split())
    return f"redis://{name}:secret@127.0.0.1:{redis.port}/{db}"


@pytest.fixture(scope="module")
def running_cluster(tmp_path_factory):
    directory = tmp_path_factory.mktemp("hardship")
    with SystemRedis(directory) as redis:
        url = user_url(redis, "gridmend", RULE)
        with (
            Worker(directory, url, command=FAULTY, env={"GRIDMEND_LIVE_FILE": "live"}) as worker,
            Server(directory, f"--max-queue={MAX_QUEUE}", workers=0, env={"GRIDMEND_REDIS_URL": url}) as api,
        ):
            yield Cluster(directory, redis, api, worker, api.ready().client.upload())


@pytest.fixture
def cluster(running_cluster):
    running_cluster.api.ready()
    yield running_cluster
    running_cluster.disarm()


@contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        with suppress(psutil.NoSuchProcess):
            process.resume()


def solver_of(cluster, pool):
    names = eventually(lambda: cluster.redis.client.zrangebyscore(keys.PROCESSES, time.time() * 1e3, "+inf"))
    (pid,) = (int(name.rpartition(b":")[2]) for name in names if name.startswith(pool.encode()))
    return psutil.Process(pid)


def test_a_cancellation_stops_its_process_and_logs_no_error(cluster):
    """First, while the log has no errors of the other tests."""
    for point, start in (
        ("opf", lambda: cluster.client.start(cluster.network_id, "opf")),
        ("before-lead", cluster.start),
    ):
        cluster.arm(point, "hold")
        study_id = start()
        process = psutil.Process(cluster.reached(point)[0])
        cluster.client.delete(f"/v1/studies/{study_id}")
        eventually(lambda process=process: is_gone(process), 20)
        cluster.release(point)
    assert_whole(cluster.client.ended(cluster.start()))
    assert {json.loads(line)["level"] for line in cluster.worker.output().splitlines()} == {"info"}


def test_a_flood_of_diagrams_and_what_ifs_leaves_a_real_contingency_its_queue_and_its_pools(cluster):
    client, shown_id = cluster.client, cluster.start()
    client.ended(shown_id)
    cluster.arm("part-n:2", "hold")
    what_ifs = [cluster.start(**IN_PARTS, what_if=True)]
    cluster.reached("part-n:2")
    cluster.arm("before-lead", "hold")
    what_ifs.append(cluster.start(what_if=True))
    cluster.reached("before-lead")
    for point in ("part-n:2", "before-lead"):
        cluster.let_others_pass(point)
    with ThreadPoolExecutor(2 * MAX_QUEUE) as threads:
        asked = [
            threads.submit(client.get, f"/v1/studies/{shown_id}/diagram?buses={10 + k}")
            for k in range(2 * MAX_QUEUE)
        ]
        try:
            eventually(lambda: sum(answer.done() for answer in asked) == MAX_QUEUE)
            assert_whole(client.ended(cluster.start(**IN_PARTS)))
        finally:
            cluster.disarm()
    assert sorted(answer.result().status_code for answer in asked) == [200] * MAX_QUEUE + [429] * MAX_QUEUE
    for study_id in what_ifs:
        assert_whole(client.ended(study_id))


def test_the_parts_of_a_study_with_much_time_give_way_and_run_afterwards(cluster):
    cluster.arm("part-n:1", "hold")
    patient_id = cluster.start(**IN_PARTS, deadline_s=3000)
    cluster.reached("part-n:1")
    cluster.let_others_pass("part-n:1")
    urgent = cluster.client.ended(cluster.start(**IN_PARTS, deadline_s=40))
    assert_whole(urgent)
    patient = cluster.client.ended(patient_id)
    assert_whole(patient)
    assert patient["ended_at"] > urgent["ended_at"]


@pytest.mark.parametrize("victim", ["idle solver", "pool's parent"])
def test_a_frozen_process_is_replaced_and_the_study_that_it_was_handed_ends_whole(cluster, victim):
    solver = solver_of(cluster, "lead")
    process = solver if victim == "idle solver" else solver.parent()
    with frozen(process):
        assert_whole(cluster.client.ended(cluster.start(deadline_s=40)))
        eventually(lambda: is_gone(process), 20)


def test_a_real_contingency_whose_process_has_gone_silent_is_taken_up_before_that_counts_as_lost(cluster):
    client = cluster.client
    retries, stand_ins = map(client.metric, ("gridmend_task_retries_total", "gridmend_stand_ins_total"))
    cluster.arm("before-lead", "hold")
    study_id = cluster.start(deadline_s=40)
    cluster.reached("before-lead")
    cluster.let_others_pass("before-lead")
    with frozen(psutil.Process(cluster.worker.popen.pid)):
        eventually(lambda: client.metric("gridmend_stand_ins_total") > stand_ins)
    assert_whole(client.ended(study_id))
    assert client.metric("gridmend_task_retries_total") == retries


def test_a_pool_that_lives_but_takes_no_tasks_is_replaced(cluster):
    cluster.arm("dispatch", "hold")
    study_id = cluster.start(deadline_s=40)
    parent = psutil.Process(cluster.reached("dispatch")[0])
    cluster.let_others_pass("dispatch")
    assert_whole(cluster.client.ended(study_id))
    eventually(lambda: assert_whole(cluster.client.ended(cluster.start(deadline_s=40))) or is_gone(parent))


def test_a_solver_that_blocks_in_c_is_replaced_and_its_study_starts_over(cluster):
    cluster.arm("before-lead", "block")
    study_id = cluster.start(deadline_s=40)
    blocked = psutil.Process(cluster.reached("before-lead")[0])
    cluster.release("before-lead")
    assert_whole(cluster.client.ended(study_id))
    assert is_gone(blocked)


def test_a_pause_of_redis_takes_no_task_from_its_process_and_fails_no_study(cluster):
    client, live_file = cluster.client, cluster.directory / "live"
    retries = client.metric("gridmend_task_retries_total")
    for point in ("opf", "before-lead"):
        cluster.arm(point, "hold")
    batch_id = client.start(cluster.network_id, "opf")
    batch = psutil.Process(cluster.reached("opf")[0])
    study_id = cluster.start(deadline_s=PAUSE_S - 0.5)
    cluster.reached("before-lead")
    # The worker is held a little longer, so that the API's sweep is the first to speak afterwards.
    with frozen(psutil.Process(cluster.redis.popen.pid)):
        cluster.release("before-lead")
        live_file.unlink(missing_ok=True)
        time.sleep(PAUSE_S)
        was_touched = live_file.exists()
        cluster.worker.popen.send_signal(signal.SIGSTOP)
    time.sleep(1)
    cluster.worker.popen.send_signal(signal.SIGCONT)
    assert client.ended(study_id)["result"]["outcome"] == "cleared"
    assert (client.metric("gridmend_task_retries_total"), was_touched) == (retries, True)
    client.delete(f"/v1/studies/{batch_id}")
    eventually(lambda: is_gone(batch), 20)


def test_a_task_that_was_taken_from_a_living_process_becomes_its_own_again(cluster):
    cluster.arm("opf", "hold")
    batch_id = cluster.client.start(cluster.network_id, "opf")
    batch = psutil.Process(cluster.reached("opf")[0])
    with frozen(psutil.Process(cluster.worker.popen.pid)):
        eventually(lambda: cluster.client.metric('gridmend_queue_depth{queue="batch-lead"}'))
    eventually(lambda: not cluster.client.metric('gridmend_queue_depth{queue="batch-lead"}'), 20)
    cluster.client.delete(f"/v1/studies/{batch_id}")
    eventually(lambda: is_gone(batch), 20)


def test_a_task_whose_end_redis_never_heard_of_runs_again(cluster):
    """As after a failover: the new primary has the claim of a process that lives, and not its result."""
    redis = cluster.redis.client
    cluster.arm("before-lead", "hold")
    held_id = cluster.start()
    cluster.reached("before-lead")
    lost_id = cluster.start(deadline_s=40)
    claim, task = (json.loads(redis.hget(keys.TASKS + each, "")) for each in (held_id, lost_id))
    together = redis.pipeline().delete(keys.LEAD_QUEUE)
    together.hset(
        keys.TASKS + lost_id, "", json.dumps(task | {name: claim[name] for name in ("owner", "seen")})
    )
    together.execute()
    cluster.release("before-lead")
    assert_whole(cluster.client.ended(lost_id))


def test_a_full_redis_gives_up_its_cache_and_then_still_reads_deletes_and_finishes(cluster):
    client, redis = cluster.client, cluster.redis.client
    redis.set(f"{keys.CACHE}old", bytes(8 << 20))
    redis.zadd(keys.CACHED, {"old": 1})
    try:
        redis.config_set("maxmemory", redis.info()["used_memory"] - (4 << 20))
        ended = client.ended(cluster.start())
        assert_whole(ended)
        cluster.arm("before-lead", "hold")
        accepted_id = cluster.start()
        cluster.reached("before-lead")
        spare_id = client.snapshot(cluster.network_id, timestamp="2020-01-01T00:00Z")["id"]
        redis.config_set("maxmemory", 1)
        refused = client.post(f"/v1/networks/{cluster.network_id}/studies", json=REQUEST)
        assert (refused.status_code, "Redis is full" in refused.text) == (503, True)
        solver_of(cluster, "part").parent().kill()
        cluster.release("before-lead")
        assert_whole(client.ended(accepted_id))
        for path in (f"/v1/studies/{ended['id']}", f"/v1/networks/{cluster.network_id}/snapshots/{spare_id}"):
            assert (client.delete(path).status_code, client.get(path).status_code) == (204, 404)
    finally:
        redis.config_set("maxmemory", 0)


def test_a_user_without_channel_rights_is_told_at_start(cluster, tmp_path):
    url = user_url(cluster.redis, "mute", "~gridmend:* resetchannels +@all -@dangerous -zmscore")
    with Server(tmp_path, workers=0, env={"GRIDMEND_REDIS_URL": url}) as server:
        eventually(lambda: server.popen.poll() is not None or server.logged("listening"), 200)
        assert server.popen.poll() == 4
        assert all(said in server.output() for said in ("the channel gridmend:notices", "ZMSCORE", RULE))
    assert RULE in (Path(__file__).parents[2] / "docs" / "operations.md").read_text()


def test_another_database_hears_nothing_of_this_one_and_waits_for_its_replicas(cluster, tmp_path):
    settings = {
        "GRIDMEND_REDIS_URL": user_url(cluster.redis, "other", RULE, db=3),
        "GRIDMEND_WAIT_REPLICAS": "1",
    }
    with Server(tmp_path, workers=0, env=settings) as other, SystemRedis(tmp_path) as replica:

        def upload():
            return other.client.post(
                "/v1/networks", content=IEEE118.read_bytes(), headers={"Idempotency-Key": "a"}
            )

        other.until(lambda: "workers" in other.client.get("/readyz").text)
        with other.client.stream("GET", "/v1/events") as stream:
            cluster.client.snapshot(cluster.network_id)
            refused = upload()
            heard = next(data for name, data in events(stream) if name not in ("reset", "alive"))
        assert heard["type"] == "network"
        assert (refused.status_code, "only 0 of 1 replicas" in refused.text) == (503, True)
        cluster.redis.client.config_set("repl-diskless-sync-delay", 0)
        replica.client.config_set("masterauth", SystemRedis.PASSWORD)
        replica.client.replicaof("127.0.0.1", cluster.redis.port)
        eventually(lambda: upload().status_code == 201)
        assert upload().json()["id"] == heard["id"]
        assert replica.client.info("keyspace")["db3"]["keys"]
