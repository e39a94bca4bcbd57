"""Faults, with separate processes: an API, a worker and the system's Redis behind a password."""

import os
import signal
from datetime import datetime

import psutil
import pytest

from gridmend.service.store import keys
from gridmend.service.store.broker import LEAD, study_message
from tests.service.cluster import (
    FAULTY,
    IN_PARTS,
    MAX_QUEUE,
    REQUEST,
    SHORT_DEADLINE_S,
    Cluster,
    assert_whole,
)
from tests.service.processes import Server, SystemRedis, Worker, eventually, is_gone

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def running_cluster(tmp_path_factory):
    directory = tmp_path_factory.mktemp("faults")
    with (
        SystemRedis(directory) as redis,
        Worker(directory, redis.url, command=FAULTY) as worker,
        Server(
            directory, f"--max-queue={MAX_QUEUE}", workers=0, env={"GRIDMEND_REDIS_URL": redis.url}
        ) as api,
    ):
        yield Cluster(directory, redis, api, worker, api.ready().client.upload())


@pytest.fixture
def cluster(running_cluster):
    running_cluster.api.ready()
    yield running_cluster
    running_cluster.disarm()


@pytest.mark.parametrize(("point", "victim"), [("after-plan", "child"), ("part-n:2", "pool")])
def test_a_study_whose_process_is_killed_ends_whole_and_once(cluster, point, victim):
    ended_before = cluster.ended_count()
    cluster.arm(point, "hold")
    study_id = cluster.start(**IN_PARTS)
    process = psutil.Process(cluster.reached(point)[0])
    (process if victim == "child" else process.parent()).kill()
    assert cluster.reached(point, 2)[1] != process.pid
    cluster.release(point)
    assert_whole(cluster.client.ended(study_id))
    assert cluster.ended_count() == ended_before + 1
    assert is_gone(process)


def test_another_worker_takes_over_from_a_killed_one_which_leaves_no_orphan(cluster):
    cluster.arm("before-lead", "hold")
    study_id = cluster.start()
    cluster.reached("before-lead")
    family = cluster.worker.family()
    cluster.worker.popen.kill()
    eventually(lambda: all(map(is_gone, family)))
    cluster.release("before-lead")
    cluster.worker.popen.wait()
    cluster.worker.start()
    assert_whole(cluster.client.ended(study_id))


def test_a_lead_that_always_crashes_is_tried_three_times_and_keeps_its_plan(cluster):
    cluster.arm("after-plan", "crash")
    study = cluster.client.ended(cluster.start())
    assert (study["status"], study["error"]["cause"]) == ("failed", "worker_lost")
    assert len(cluster.reached("after-plan")) == 3
    assert study["result"]["plans"][0]["clears"]
    assert "died 3 times" in study["result"]["warnings"][-1]
    assert "pending" not in {point["status"] for point in study["result"]["curve"]}


@pytest.mark.parametrize(
    ("fault", "tries", "said"), [("crash", 3, "died 3"), ("raise", 1, "ZeroDivisionError")]
)
def test_a_part_that_fails_leaves_a_marked_gap_and_not_a_failed_study(cluster, fault, tries, said):
    cluster.arm("part-n:2", fault)
    study = cluster.client.ended(cluster.start(**IN_PARTS))
    curve = study["result"]["curve"]
    assert (study["status"], study["result"]["outcome"]) == ("done", "cleared")
    assert [point["status"] for point in curve] == ["done", "done", "gap"]
    assert said in curve[2]["reason"]
    assert len(cluster.reached("part-n:2")) == tries


def test_a_lead_that_raises_fails_the_study_with_the_cause(cluster):
    cluster.arm("before-lead", "raise")
    study = cluster.client.ended(cluster.start())
    assert (study["status"], study["error"]["cause"], study["result"]) == ("failed", "solver_error", None)
    assert "put in by a test" in study["error"]["detail"]


def test_a_hang_in_c_is_cut_at_the_deadline_which_counts_from_acceptance(cluster):
    """The second study finds the only lead process taken, and another pool stands in."""
    cluster.arm("after-plan", "hang")
    hung_id = cluster.start(deadline_s=SHORT_DEADLINE_S)
    hung = psutil.Process(cluster.reached("after-plan")[0])
    cluster.release("after-plan")
    stand_ins = cluster.client.metric("gridmend_stand_ins_total")
    waiting = cluster.client.ended(cluster.start(deadline_s=SHORT_DEADLINE_S))
    assert (waiting["status"], waiting["result"]["outcome"]) == ("done", "cleared")
    assert cluster.client.metric("gridmend_stand_ins_total") > stand_ins
    study = cluster.client.ended(hung_id)
    assert (study["status"], study["result"]["cut_by_deadline"]) == ("done", True)
    assert study["duration_ms"] >= SHORT_DEADLINE_S * 1000
    assert study["result"]["plans"][0]["clears"]
    assert "deadline" in study["result"]["warnings"][-1]
    eventually(lambda: is_gone(hung))
    assert_whole(cluster.client.ended(cluster.start()))


def test_a_real_contingency_that_no_process_answers_ends_at_its_deadline_though_workers_live(cluster):
    cluster.arm("before-lead", "hold")
    studies = [cluster.start(deadline_s=SHORT_DEADLINE_S) for _ in range(2)]
    for study in map(cluster.client.ended, studies):
        assert (study["status"], study["error"]["cause"]) == ("failed", "deadline")
        assert study["duration_ms"] < 2 * SHORT_DEADLINE_S * 1000
    for queue in ("lead", "part", "interactive"):
        assert cluster.client.metric(f'gridmend_queue_depth{{queue="{queue}"}}') == 0


def test_a_part_that_is_late_leaves_a_gap_and_cannot_change_the_ended_study(cluster):
    cluster.arm("part-n:2", "hold")
    study = cluster.client.ended(cluster.start(**IN_PARTS, deadline_s=SHORT_DEADLINE_S))
    assert (study["status"], study["result"]["cut_by_deadline"]) == ("done", True)
    assert study["result"]["curve"][2]["status"] == "gap"
    cluster.release("part-n:2")
    assert_whole(cluster.client.ended(cluster.start()))
    assert cluster.client.ended(study["id"]) == study


@pytest.fixture
def embedded_cluster(tmp_path):
    with Server(tmp_path, workers=0) as api, Worker(tmp_path, api.redis_url, command=FAULTY) as worker:
        yield Cluster(tmp_path, None, api, worker, api.ready().client.upload())


@pytest.mark.parametrize("which", ["cluster", "embedded_cluster"])
def test_a_new_contingency_is_answered_while_older_parts_and_batch_work_hold_their_pools(request, which):
    cluster = request.getfixturevalue(which)
    cluster.arm("opf", "hold")
    cluster.arm("part-n:2", "hold")
    batch_id, older_id = cluster.client.start(cluster.network_id, "opf"), cluster.start(**IN_PARTS)
    batch, part = (psutil.Process(cluster.reached(point)[0]) for point in ("opf", "part-n:2"))
    newer_id = cluster.start()
    newer = cluster.client.get(f"/v1/studies/{newer_id}?wait=60&until=plan").json()
    assert (newer["status"], newer["result"]["plans"][0]["clears"]) == ("running", True)
    own = os.nice(0)
    assert (part.nice(), batch.nice()) == (min(own + 6, 19), min(own + 12, 19))
    cluster.release("part-n:2")
    assert_whole(cluster.client.ended(older_id))
    assert_whole(cluster.client.ended(newer_id))
    assert cluster.client.delete(f"/v1/studies/{batch_id}").status_code == 204
    eventually(lambda: is_gone(batch))


def test_a_full_queue_gives_429_and_loses_none_of_the_accepted(cluster):
    cluster.arm("before-lead", "hold")
    accepted = [cluster.start()]
    cluster.reached("before-lead")
    accepted += [cluster.start() for _ in range(MAX_QUEUE)]
    refused = cluster.client.post(f"/v1/networks/{cluster.network_id}/studies", json=REQUEST)
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "1")
    assert cluster.client.metric('gridmend_queue_depth{queue="lead"}') == MAX_QUEUE
    cluster.client.delete(f"/v1/studies/{accepted.pop()}")
    accepted.append(cluster.start())
    cluster.release("before-lead")
    studies = [cluster.client.ended(study_id) for study_id in accepted]
    assert {study["result"]["outcome"] for study in studies} == {"cleared"}
    starts = [datetime.fromisoformat(study["started_at"]) for study in studies]
    assert starts == sorted(starts)


def test_too_many_waiting_parts_give_429_too(cluster):
    cluster.arm("part-n:1", "hold")
    study_id = cluster.start(**IN_PARTS, max_actions=100)
    cluster.reached("part-n:1")
    assert cluster.client.post(f"/v1/networks/{cluster.network_id}/studies", json=REQUEST).status_code == 429
    cluster.client.delete(f"/v1/studies/{study_id}")
    assert cluster.client.metric('gridmend_queue_depth{queue="part"}') == 0


def test_a_lost_message_is_sent_again_and_a_repeated_one_runs_nothing(cluster):
    cluster.arm("before-lead", "hold")
    repeated_id = cluster.start()
    cluster.reached("before-lead")
    lost_id = cluster.start()
    assert cluster.redis.client.delete(keys.LEAD_QUEUE) == 1
    cluster.redis.client.lpush(keys.LEAD_QUEUE, study_message(keys.LEAD_QUEUE, repeated_id, LEAD, 90))
    cluster.release("before-lead")
    for study_id in (repeated_id, lost_id):
        assert_whole(cluster.client.ended(study_id))
        # Other pools may stand in for one that has waited, but no process runs it twice.
        pids = [line["pid"] for line in cluster.worker.logged("lead finished") if line["study"] == study_id]
        assert len(pids) == len(set(pids)) > 0


def test_without_redis_the_api_says_503_and_then_all_recovers_unaided(cluster):
    client = cluster.client
    cluster.arm("after-plan", "hold")
    study_id = cluster.start()
    cluster.reached("after-plan")
    cluster.redis.kill()
    cluster.release("after-plan")
    for answer in (
        client.get("/readyz"),
        client.get(f"/v1/studies/{study_id}"),
        client.post(f"/v1/networks/{cluster.network_id}/studies", json=REQUEST),
    ):
        assert (answer.status_code, answer.headers["Retry-After"]) == (503, "1")
    assert client.get("/healthz").status_code == 200
    assert "gridmend_redis_up 0.0" in client.get("/metrics").text
    cluster.redis.start()
    cluster.api.ready()
    assert_whole(client.ended(study_id))
    assert_whole(client.ended(cluster.start()))
    for process in (cluster.api, cluster.worker):
        assert SystemRedis.PASSWORD not in process.output()
        assert SystemRedis.QUOTED_PASSWORD not in process.output()


def test_a_worker_finishes_its_task_on_sigterm_and_the_api_is_then_not_ready(cluster):
    """Last, because it ends the module's worker."""
    cluster.arm("before-lead", "hold")
    study_id = cluster.start(outages=[])
    cluster.reached("before-lead")
    family = cluster.worker.family()
    cluster.worker.popen.send_signal(signal.SIGTERM)
    eventually(lambda: not cluster.client.is_ready())
    cluster.release("before-lead")
    assert cluster.worker.popen.wait(60) == 0
    assert cluster.client.ended(study_id)["result"]["outcome"] == "secure"
    unserved = cluster.client.ended(cluster.start(deadline_s=0.1))
    assert (unserved["status"], unserved["error"]["cause"], unserved["started_at"]) == (
        "failed",
        "deadline",
        None,
    )
    eventually(lambda: all(map(is_gone, family)))
