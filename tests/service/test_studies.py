"""Studies of each kind over HTTP, with real workers."""

import dataclasses
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families
from pypower.api import ppoption, runpf

from gridmend.service.cli.replay import differences
from gridmend.service.study_types.corrective import AloBody, CorrectiveRequest
from gridmend.service.study_types.fields import CatalogueEntryBody
from gridmend.service.study_types.opf import OpfRequest
from gridmend.solvers.controls.catalogue import CatalogueEntry
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.study import run_whole_study
from gridmend.solvers.formats.read import read_network
from gridmend.solvers.json_codec import to_json
from gridmend.solvers.opf.options import OpfOptions
from gridmend.solvers.powerflow.base_case import prepare
from tests.powerflow.test_against_other_solvers import tables
from tests.service.processes import IEEE118, OUTAGE, events, eventually


@pytest.mark.parametrize(("body", "options"), [(CorrectiveRequest, StudyOptions), (OpfRequest, OpfOptions)])
def test_a_request_has_the_fields_and_the_defaults_of_the_solvers_options(body, options):
    inputs = {"snapshot", "prepared", "what_if"}
    assert body.model_fields.keys() - inputs == {each.name for each in dataclasses.fields(options)} - {
        "offered"
    }
    assert body().options() == options()


def test_the_objects_within_a_request_have_the_fields_of_the_solvers_own():
    assert AloBody().plain() == dataclasses.asdict(StudyOptions().alo)
    assert CorrectiveRequest(alo=AloBody(fixed_tiers=2)).options().alo.fixed_tiers == 2
    assert CatalogueEntryBody(kind="tap").plain() == dataclasses.asdict(CatalogueEntry("tap"))


def test_a_study_spread_over_workers_gives_the_plans_of_one_process(finished_study):
    options = StudyOptions((OUTAGE,), max_actions=3, deadline_s=90)
    alone = run_whole_study(prepare(read_network(IEEE118.read_bytes()).network), options)
    result = finished_study["result"]
    assert (finished_study["status"], result["outcome"]) == ("done", "cleared")
    assert not list(differences(to_json(alone) | {"snapshot": None}, result, "result"))
    assert finished_study["progress"]["done"] == finished_study["progress"]["total"] > 1
    assert 0 <= finished_study["first_plan_ms"] <= finished_study["duration_ms"]


def test_a_met_wait_gives_200_and_no_wait_gives_202(client, network_id):
    url, request = (
        f"/v1/networks/{network_id}/studies",
        {"outages": [OUTAGE], "max_actions": 1, "deadline_s": 90},
    )
    answer = client.post(url, params={"wait": 90, "until": "plan"}, json=request)
    assert (answer.status_code, answer.json()["result"]["plans"][0]["clears"]) == (200, True)
    answer = client.post(url, json=request)
    assert answer.status_code == 202
    assert client.get(answer.headers["Location"], params={"wait": 90}).json()["status"] == "done"


def test_a_request_with_no_body_studies_the_present_state(client, network_id):
    study = client.post(f"/v1/networks/{network_id}/studies?wait=90&until=plan").json()
    assert (study["status"], study["result"]["outcome"], study["first_plan_ms"]) == ("done", "secure", None)


@pytest.mark.parametrize(
    ("route", "body", "element", "field"),
    [
        ("studies", '{"outages": ["branch-999"]}', "branch-999", "outages"),
        ("studies", '{"outage": "branch-1"}', None, "outage"),
        ("studies", '{"\\ud800": 1}', None, None),
        ("studies", '{"deadline_s": NaN}', None, "deadline_s"),
        ("studies", '{"action_cost": 1e999}', None, "action_cost"),
        ("studies", '{"max_actions": "3"}', None, "max_actions"),
        ("studies", '{"max_shed_fraction": 1.5}', None, "max_shed_fraction"),
        ("studies", '{"controls": ["redispatch", "magic"]}', None, "controls[1]"),
        ("studies", '{"outages": ["branch-1"', None, None),
        ("studies?wait=nan", "{}", None, "wait"),
        (
            "checks",
            '{"actions": [{"kind": "redispatch", "element": "gen-5", "to": NaN}]}',
            "gen-5",
            "actions[0].to",
        ),
        ("checks", '{"actions": [{"kind": "redispatch", "element": "gen-0", "to": 1}]}', "gen-0", "element"),
        ("opf", '{"method": "guess"}', None, "method"),
    ],
)
def test_a_bad_request_names_its_place_and_is_not_stored(client, finished_study, route, body, element, field):
    network_id = finished_study["network_id"]
    answer = client.post(
        f"/v1/networks/{network_id}/{route}", content=body, headers={"Content-Type": "application/json"}
    )
    fault = answer.json()["errors"][0]
    assert (answer.status_code, fault["element"]) == (422, element)
    assert field is None or fault["field"] == field
    assert len(client.get("/v1/studies", params={"network": network_id}).json()["items"]) == 1


def test_a_body_that_is_not_declared_as_json_is_told_so(client, network_id):
    answer = client.post(f"/v1/networks/{network_id}/studies", data={"outages": OUTAGE})
    assert (answer.status_code, "Content-Type: application/json" in answer.json()["detail"]) == (422, True)


def test_an_unknown_network_snapshot_study_or_path_is_a_404_problem(client, network_id):
    answers = {
        "network 'nope'": client.post("/v1/networks/nope/studies", json={}),
        "snapshot 'nope'": client.post(f"/v1/networks/{network_id}/studies", json={"snapshot": "nope"}),
        "study 'nope'": client.get("/v1/studies/nope?wait=60"),
        "Not Found": client.get("/v1/nope"),
    }
    for said, answer in answers.items():
        assert (answer.status_code, answer.headers["Content-Type"]) == (404, "application/problem+json")
        assert said in answer.json()["detail"]


def test_retries_with_one_idempotency_key_make_one_study_even_at_the_same_time(client, network_id):
    def send(request):
        url = f"/v1/networks/{network_id}/studies?wait=90"
        return client.post(url, json=request | {"deadline_s": 90}, headers={"Idempotency-Key": network_id})

    with ThreadPoolExecutor(6) as threads:
        answers = [*threads.map(send, [{}] * 6), send({})]
    assert {(answer.status_code, answer.json()["id"]) for answer in answers} == {
        (200, answers[0].json()["id"])
    }
    assert send({"max_actions": 2}).status_code == 409
    assert len(client.get("/v1/studies", params={"network": network_id}).json()["items"]) == 1


def test_a_check_confirms_a_plan_and_refuses_it_without_its_last_step(client, network_id, finished_study):
    plan = finished_study["result"]["plans"][0]
    steps = [{name: action[name] for name in ("kind", "element", "to")} for action in plan["actions"]]
    whole, short = (
        client.study(network_id, "checks", outages=[OUTAGE], actions=a) for a in (steps, steps[:-1])
    )
    assert (whole["result"]["plan"]["clears"], short["result"]["plan"]["clears"]) == (True, False)
    assert (whole["summary"]["outcome"], short["summary"]["outcome"]) == ("cleared", "partial")


def test_an_optimal_power_flow_lowers_the_losses(client, network_id):
    result = client.study(network_id, "opf", objective="losses")["result"]
    assert result["converged"]
    assert 0 < result["objective"] < client.get(f"/v1/networks/{network_id}").json()["losses_mw"]


def test_the_export_of_a_plan_is_a_secure_network_and_that_of_the_outage_is_not(client, finished_study):
    url = f"/v1/studies/{finished_study['id']}/export"
    for rank, secure in ((1, True), (0, False)):
        exported = client.upload(client.get(url, params={"plan": rank}).content)
        assert (client.study(exported, max_actions=0)["result"]["violations"] == []) == secure
    assert client.get(url, params={"plan": 99}).json()["errors"][0]["field"] == "plan"


@pytest.mark.parametrize(
    ("route", "asked"),
    [
        ("studies", {"outages": ["branch-38"], "max_actions": 3}),
        ("studies", {"outages": ["gen-5"], "max_actions": 3, "balance": "slack"}),
        ("preventive", {"contingencies": ["branch-163"]}),
    ],
)
def test_a_matpower_export_is_the_verified_state_to_a_solver_with_one_slack(client, network_id, route, asked):
    study = client.study(network_id, route, **asked)
    plan = study["result"].get("plan") or study["result"]["plans"][0]
    exported = client.get(f"/v1/studies/{study['id']}/export", params={"format": "matpower"})
    case = tables(exported.text)
    # PYPOWER keeps no reactive limits, so each unit holds the voltage that it reached.
    case["gen"][:, 5] = case["bus"][np.searchsorted(case["bus"][:, 0], case["gen"][:, 0]), 7]
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    flow = solved["branch"][:, 13:17]
    loading = np.maximum(np.hypot(*flow[:, :2].T), np.hypot(*flow[:, 2:].T)) / solved["branch"][:, 5]
    assert converged
    assert solved["gen"][:, 1] == pytest.approx(tables(exported.text)["gen"][:, 1], abs=0.01)
    assert 100 * loading.max() == pytest.approx(plan["actions"][-1]["state"]["worst_loading_pct"], abs=0.01)


def test_the_list_of_studies_is_paged_newest_first_and_filtered(client, network_id):
    first, second = client.study(network_id), client.study(network_id)
    check = client.study(network_id, "checks", actions=[])

    def listed(**params):
        return client.get("/v1/studies", params={"network": network_id, **params}).json()

    page = listed(limit=1, kind="corrective")
    assert page["items"] == [{k: v for k, v in second.items() if k not in ("request", "result")}]
    page = listed(limit=1, kind="corrective", cursor=page["next"])
    assert ([item["id"] for item in page["items"]], page["next"]) == ([first["id"]], None)
    assert [item["id"] for item in listed(status="done")["items"]] == [check["id"], second["id"], first["id"]]
    assert listed(status="failed")["items"] == []


def test_a_poller_gets_304_until_something_changes(client, network_id):
    study = client.study(network_id)
    urls = (f"/v1/studies/{study['id']}", f"/v1/studies?network={network_id}")
    tags = {url: {"If-None-Match": client.get(url).headers["ETag"]} for url in urls}
    assert [client.get(url, headers=tags[url]).status_code for url in urls] == [304, 304]
    assert client.get(urls[0], headers={"If-None-Match": '"0"'}).json() == study
    client.study(network_id)
    assert [client.get(url, headers=tags[url]).status_code for url in urls] == [304, 200]


def test_events_follow_a_study_to_its_end_and_announce_that_end_once(client, network_id):
    with client.stream("GET", "/v1/events") as everything:
        heard = events(everything)
        assert next(heard)[0] == "reset"
        study_id = client.start(network_id, outages=[OUTAGE], max_actions=3)
        with client.stream("GET", f"/v1/studies/{study_id}/events") as stream:
            own = [event for event in events(stream) if event[0] != "alive"]
        assert own[-2:] == [("study", client.ended(study_id)), ("end", {"status": "done"})]
        client.delete(f"/v1/studies/{study_id}")
        statuses = []
        while "deleted" not in statuses:
            statuses += [notice["status"] for _, notice in [next(heard)] if notice.get("id") == study_id]
    assert statuses == ["queued", *["running"] * (len(statuses) - 3), "done", "deleted"]


def test_metrics_count_outcomes_and_time_the_first_plan(client, finished_study):
    families = {family.name: family for family in text_string_to_metric_families(client.get("/metrics").text)}
    samples = families["gridmend_first_plan_seconds"].samples
    buckets = [s.value for s in samples if s.name.endswith("_bucket") and s.labels["kind"] == "corrective"]
    assert buckets == sorted(buckets)
    assert buckets[-1] >= client.metric('gridmend_studies_total{kind="corrective",outcome="cleared"}') >= 1
    assert client.metric('gridmend_cache_lookups_total{entry="state",result="hit"}') >= 1
    assert client.metric('gridmend_worker_processes{lane="lead"}') == 2
    assert len(families["gridmend_queue_depth"].samples) == 8


def test_the_log_is_json_and_ties_the_api_and_the_worker_to_a_study(service, finished_study):
    def about(message):
        return [line for line in service.logged(message) if line["study"] == finished_study["id"]]

    (accepted,), (finished,) = about("study accepted"), eventually(lambda: about("lead finished"))
    assert (accepted["request"]["outages"], accepted["asked_by"]) == ([OUTAGE], "anonymous")
    assert accepted["pid"] != finished["pid"]
    assert all(json.loads(line) for line in service.output().split("\n")[:-1])


@pytest.mark.skipif(not psutil.LINUX, reason="reads the memory maps of a process")
def test_no_solver_is_loaded_in_the_api_process(service, finished_study):
    def solvers_in(process):
        return {name for m in process.memory_maps() for name in ("llvmlite", "highspy") if name in m.path}

    api, *others = service.family()
    assert solvers_in(api) == set()
    assert {"llvmlite", "highspy"} in map(solvers_in, others)
