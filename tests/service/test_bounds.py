"""A small request cannot make the API's process work or grow: it is refused elsewhere, and under a cap."""

import asyncio
import gzip
import json
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest

from gridmend.service.errors import Unavailable
from gridmend.service.reading import parent as reading_parent
from gridmend.service.reading.requests import fitted
from gridmend.service.scheduler import readers
from gridmend.service.study_types import PUBLIC_STUDY_TYPES
from gridmend.service.study_types.fields import checked
from gridmend.solvers.errors import InputError
from tests.service.processes import eventually

MANY = 300_000
JSON = {"Content-Type": "application/json"}


def packed(table):
    return gzip.compress(b'{"%b":[%b{}]}' % (table, b"{}," * 15_000_000), 6)


def peak_mb(process):
    with open(f"/proc/{process.pid}/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) >> 10


FOREIGN = [{"kind": "tap", "element": "x"}] * 100_000
FLOODS = {
    "controls": ("POST", "{}/studies", lambda: {"controls": [0] * MANY}, "controls"),
    "valid words": ("POST", "{}/studies", lambda: {"controls": ["tap"] * MANY}, "at most 2000"),
    "unknown fields": ("POST", "{}/checks", lambda: dict.fromkeys(range(MANY), 0), "unknown field"),
    "nested": ("PUT", "{}/defaults", lambda: {"contingencies": [[0] * 1000] * 300}, "contingencies[0]"),
    "playbook": ("PUT", "{}/playbook", lambda: {"catalogue": {"actions": [{}] * 100_000}}, "actions[0]"),
    "catalogue": ("PUT", "{}/catalogue", lambda: {"controls": [{}] * 100_000}, "controls[0].kind"),
    "crac": ("POST", "{}/crac", lambda: {"crac": {"flowCnecs": [{}] * MANY}}, ""),
    "unknown ids": ("POST", "{}/screenings", lambda: {"contingencies": list(map(hex, range(3000)))}, "0x0"),
    "foreign catalogue": ("POST", "{}/studies", lambda: {"catalogue": {"controls": FOREIGN}}, "no such id"),
    "foreign defaults": ("PUT", "{}/defaults", lambda: {"contingencies": ["x"] * 100_000}, "no such element"),
    "incident": ("POST", "/v1/incidents", lambda: dict.fromkeys(range(5000), 0), "unknown field"),
    "long name": ("POST", "{}/opf", lambda: {"x" * MANY: 0}, "xxx…"),
    "network": ("POST", "/v1/networks", lambda: packed(b"buses"), "more memory than the limit"),
    "snapshot": ("POST", "{}/snapshots", lambda: packed(b"loads"), "more memory than the limit"),
}


@pytest.mark.skipif(not psutil.LINUX, reason="memory is capped on Linux")
@pytest.mark.parametrize("name", FLOODS)
def test_a_flood_of_faults_is_refused_briefly_and_the_api_does_not_grow(service, finished_study, name):
    method, path, make, said = FLOODS[name]
    body, before = make(), peak_mb(service.popen)
    answer = service.client.request(
        method,
        path.format(f"/v1/networks/{finished_study['network_id']}"),
        content=body if isinstance(body, bytes) else json.dumps(body),
        headers=JSON,
    )
    assert (answer.status_code, said in answer.json()["detail"]) == (422, True), answer.text[:300]
    assert len(answer.content) < 30_000
    assert peak_mb(service.popen) - before < 80


def test_a_large_request_is_stored_as_a_small_one_is_and_keeps_its_snapshot_and_its_key(client, network_id):
    url, older = f"/v1/networks/{network_id}/studies", client.snapshot(network_id)["id"]
    client.snapshot(network_id)
    body = json.dumps({"snapshot": older, "outages": ["branch-1"], "what_if": True, "max_actions": 0.0})
    padded, key = body + " " * MANY, {"Idempotency-Key": network_id}
    small, large = (client.post(url, content=text, headers=JSON).json() for text in (body, padded))
    assert (large["snapshot"]["id"], large["what_if"], large["request"]) == (older, True, small["request"])
    first, again = (client.post(url, content=text, headers=JSON | key) for text in (body, padded))
    assert first.json()["id"] == again.json()["id"]
    assert client.post(url, content=padded.replace("true", "false"), headers=JSON | key).status_code == 409
    assert "Content-Type" in client.post(url, content=padded, headers={"Content-Type": "text/plain"}).text


@pytest.mark.parametrize(("is_named", "status"), [(False, 503), (True, 404)])
def test_a_snapshot_that_goes_while_a_study_is_checked_is_worth_a_retry_unless_it_was_named(
    service, client, network_id, is_named, status
):
    url, snapshot_id = f"/v1/networks/{network_id}", client.snapshot(network_id)["id"]
    request = {"controls": ["tap"] * 300, "snapshot": snapshot_id if is_named else None}
    (parent,) = (
        each for each in service.family()[0].children() if each.cmdline()[-1:] == [reading_parent.__name__]
    )
    with ThreadPoolExecutor(1) as thread:
        parent.suspend()
        try:
            answer = thread.submit(client.post, f"{url}/studies", json=request)
            eventually(lambda: client.get("/v1/audit?limit=1").json()["items"][0]["status"] is None)
            time.sleep(0.3)  # From its entry in the trail to its wait for a reader.
            client.delete(f"{url}/snapshots/{snapshot_id}").raise_for_status()
        finally:
            parent.resume()
    assert (answer.result().status_code, "Retry-After" in answer.result().headers) == (status, not is_named)
    assert client.post(f"{url}/studies", json=request).status_code == (404 if is_named else 202)


def test_the_start_of_a_request_is_not_refused_for_what_its_rest_defines(client, network_id):
    names = [f"bundle {k} {'x' * 200}" for k in range(300)]
    change = {"kind": "switching", "element": "branch-1", "to": 0}
    catalogue = {
        "controls": [{"kind": "remedial_action", "element": name} for name in names * 8],
        "actions": [{"name": name, "changes": [change]} for name in names],
    }
    url = f"/v1/networks/{network_id}"
    assert client.post(f"{url}/studies", json={"catalogue": catalogue}).status_code == 202
    assert client.put(f"{url}/catalogue", json=catalogue).status_code == 200


def test_a_crac_may_be_larger_than_other_requests(client, network_id):
    url = f"/v1/networks/{network_id}"
    crac = PUBLIC_STUDY_TYPES["crac"].request_type.model_config["json_schema_extra"]["examples"][0]["crac"]
    body = json.dumps({"crac": json.dumps(crac) + " " * (17 << 20)})
    accepted = client.post(f"{url}/crac", content=body, headers=JSON)
    assert accepted.status_code == 202
    client.delete(accepted.headers["Location"])
    refused = client.post(f"{url}/studies", content=body, headers=JSON)
    assert (refused.status_code, "16 MiB" in refused.text) == (413, True)


def test_too_many_values_are_refused_unparsed_and_a_long_valid_list_is_taken(client, network_id):
    url = f"/v1/networks/{network_id}"
    answer = client.post(f"{url}/studies", content=b"[" * 3_000_001, headers=JSON)
    assert (answer.status_code, "3,000,000 values" in answer.text) == (413, True)
    assert client.post(f"{url}/studies", content=b"[" * 100_000, headers=JSON).status_code == 422
    listed = [[f"branch-{k % 100 + 1}", f"gen-{k // 100 + 1}"] for k in range(1000)]
    assert len(client.put(f"{url}/defaults", json={"contingencies": listed}).json()["contingencies"]) == 1000


@pytest.mark.parametrize("study_type", PUBLIC_STUDY_TYPES.values(), ids=PUBLIC_STUDY_TYPES)
def test_the_bounded_validator_takes_each_example_and_finds_the_models_own_first_fault_in_every_list(
    study_type,
):
    model = study_type.request_type
    for example in model.model_config["json_schema_extra"]["examples"]:
        assert fitted(model, example).model_dump_json(exclude_unset=True) == checked(
            model, example
        ).model_dump_json(exclude_unset=True)
    for name in model.model_fields:
        faults = []
        for validate in (fitted, checked):
            with pytest.raises(InputError) as refusal:
                validate(model, example | {name: [[None]] * 5})
            faults.append(refusal.value.faults)
        assert faults[0][0] == faults[1][0]
        assert len(faults[0]) <= 2, name


@pytest.mark.skipif(not psutil.LINUX, reason="memory is capped on Linux")
def test_a_reader_that_spins_grows_or_dies_costs_one_request_and_their_parent_is_replaced(monkeypatch):
    monkeypatch.setattr(readers, "_BASE_CPU_S", 1)

    async def use(pool):
        run = partial(pool.run, sent_bytes=0)
        with pytest.raises(InputError, match="longer than the limit of 1 s"):
            await run(partial(exec, "while True: pass"))
        with pytest.raises(InputError, match="more memory than the limit of 256 MB"):
            await run(partial(exec, "import mmap, time; held = mmap.mmap(-1, 300 << 20); time.sleep(100)"))
        with pytest.raises(Unavailable):
            await run(partial(signal.raise_signal, signal.SIGKILL))
        sleeping = [asyncio.create_task(run(partial(time.sleep, 60), lane="contingencies")) for _ in range(3)]
        await asyncio.sleep(0)
        niceness = [await run(partial(os.nice, 0), lane=lane) for lane in ("snapshots", "other")]
        assert niceness == [os.nice(0), min(os.nice(0) + 6, 19)]
        for task in sleeping:
            assert task.cancel()
        parent = psutil.Process(await run(os.getppid))
        parent.kill()
        os.waitid(os.P_PID, parent.pid, os.WEXITED | os.WNOWAIT)
        assert await run(os.getppid) != parent.pid

    pool = readers.Readers(512)
    try:
        asyncio.run(use(pool))
    finally:
        pool.close()
