"""The routes of incidents, checks on a newer snapshot, and watches."""

import csv
import io
import itertools
import json
from pathlib import Path

import jsonschema
import pytest

from gridmend.service.store import keys
from gridmend.solvers.formats.write import write_network
from tests.incidents.followed import feeder
from tests.incidents.test_after_the_trip import two_areas
from tests.promises.test_promises import holds
from tests.service.processes import eventually
from tests.service.test_schema import no_other_fields


class Desk:
    """A fresh network of `feeder`. Each snapshot is ten seconds after the last."""

    def __init__(self, client, network=None):
        self.client, self._seconds = client, itertools.count(0, 10)
        network = network or feeder(emergency_mva=[130], emergency_s=[600])
        self.id = client.upload(write_network(network, "json"), "<b>feeder</b>.json")

    def send(self, *out, at=None, **p_mw):
        minute, second = divmod(next(self._seconds) if at is None else at, 60)
        return self.client.snapshot(
            self.id,
            timestamp=f"2026-03-02T14:{minute:02}:{second:02}Z",
            branches=[{"id": each, "in_service": False} for each in out],
            generators=[{"id": each, "p_mw": mw} for each, mw in p_mw.items() if each[0] == "G"],
            loads=[{"id": each, "p_mw": mw} for each, mw in p_mw.items() if each[0] == "D"],
        )["id"]

    def check(self, **more):
        actions = [{"kind": "redispatch", "element": each, "to": 45} for each in ("G1", "G2")]
        return self.client.study(self.id, "checks", outages=["L0"], actions=actions, **more)

    def open(self, study=None, **more):
        body = {"study": (study or self.check())["id"], "plan": 1} | more
        answer = self.client.post("/v1/incidents?wait=100", json=body)
        assert answer.status_code == 201, answer.text
        self.path = answer.headers["location"]
        return answer.json()

    def judged(self, snapshot_id):
        return self.client.get(self.path, params={"snapshot": snapshot_id, "wait": 100}).json()

    def post(self, route, **body):
        return self.client.post(f"{self.path}/{route}?wait=100", json=body)

    def watch(self, **settings):
        assert self.client.put(f"/v1/networks/{self.id}/watch", json=settings).status_code == 200

    def events(self, count):
        """Oldest first, once there are so many."""
        path = f"/v1/networks/{self.id}/watch"
        return eventually(lambda: len(found := self.client.get(path).json()["events"]) >= count and found)[
            ::-1
        ]


@pytest.fixture
def desk(client):
    desk = Desk(client)
    yield desk
    client.delete(f"/v1/networks/{desk.id}")


def fits_schema(client, document, name):
    components = json.loads(client.get("/openapi.json").text, object_hook=no_other_fields)["components"]
    jsonschema.validate(document, {"$ref": f"#/components/schemas/{name}", "components": components})


def test_a_plan_is_followed_step_by_step_and_a_late_snapshot_changes_nothing(client, desk):
    opened = desk.open(client.study(desk.id, outages=["L0"], max_actions=1))
    (step,) = opened["steps"]
    assert (opened["status"], opened["still_clears"], step["done"]) == ("open", True, False)
    desk.send("L0")
    newest = desk.send("L0", **{step["element"]: step["to"]})
    incident = desk.judged(newest)
    assert (incident["status"], incident["steps"][0]["done"], incident["up_to_date"]) == (
        "resolved",
        True,
        True,
    )
    assert desk.judged(desk.send("L0", "L1", at=5)) == incident
    fits_schema(client, incident, "Incident")
    listed = client.get("/v1/incidents", params={"network": desk.id, "status": "resolved"}).json()
    assert [each["snapshot"]["id"] for each in listed["items"]] == [newest]
    fits_schema(client, listed, "IncidentBriefPage")


def test_a_clock_runs_from_the_first_snapshot_that_showed_the_trip(desk):
    for out in ((), ("L0",), ("L0",), ("L0",)):
        desk.send(*out)
    clock = desk.open()["clocks"][0]
    assert (clock["since"], clock["left_s"]) == ("2026-03-02T14:00:10Z", 580)


def test_only_the_repair_on_offer_can_be_accepted_and_another_plan_can_take_its_place(client, desk):
    desk.open()
    first = desk.judged(desk.send("L0", D0=220))
    second = desk.judged(desk.send("L0", D0=260))
    fits_schema(client, second, "Incident")
    assert (first["still_clears"], second["steps"][0]["to"]) == (False, 45)
    assert desk.post("plan", plan=first["repair"]["id"]).status_code == 409
    for _ in range(2):
        accepted = desk.post("plan", plan=second["repair"]["id"]).json()
        assert (accepted["still_clears"], accepted["revision"]) == (True, 2)
    own = [{"kind": "load_shedding", "element": "D0", "to": 150}]
    other = desk.post("plan", study=client.study(desk.id, "checks", actions=own)["id"]).json()
    assert ([step["shed_mw"] for step in other["steps"]], other["still_clears"]) == ([110], True)


def test_bad_requests_name_their_cause(client, desk, finished_study):
    study = desk.check()

    def refusal(answer):
        return answer.status_code, answer.json()["detail"]

    status, detail = refusal(client.post("/v1/incidents", json={"study": study["id"], "plan": 2}))
    assert status == 422 and "the study has 1 plans, and none of them is 2" in detail
    assert client.post("/v1/incidents", json={"study": study["id"], "plan": "event_plan"}).status_code == 422
    assert refusal(client.post("/v1/incidents", json={"study": "none"})) == (404, "there is no study 'none'")
    desk.open(study)
    assert refusal(client.get(f"{desk.path}?snapshot=none")) == (404, "there is no snapshot 'none'")
    assert refusal(desk.post("steps/3", mark="done")) == (404, "there is no step '3'")
    assert "step 1 is not done" in refusal(desk.post("steps/1", mark="undone"))[1]
    assert "another network" in refusal(desk.post("plan", study=finished_study["id"]))[1]
    assert [desk.post("close").json()["status"] for _ in range(2)] == ["closed"] * 2
    assert refusal(desk.post("steps/1", mark="done")) == (409, "the incident is closed")


def test_an_incident_is_opened_once_outlives_its_study_and_goes_with_its_network(service, client, desk):
    body, key = {"study": desk.check()["id"]}, {"Idempotency-Key": desk.id}
    answers = [client.post("/v1/incidents", json=body, headers=key) for _ in range(2)]
    (desk.path,) = {answer.headers["location"] for answer in answers}
    assert client.post("/v1/incidents", json=body | {"plan": 2}, headers=key).status_code == 409
    client.delete(f"/v1/studies/{body['study']}")
    gone = desk.send("L0", G1=45)
    assert desk.judged(gone)["next_step"] == 2
    client.delete(f"/v1/networks/{desk.id}/snapshots/{gone}")
    assert desk.post("steps/2", mark="done").json()["snapshot"] is None
    name = keys.INCIDENT + answers[0].json()["id"]
    with service.redis() as redis:
        assert redis.hget(name, "format") == str(keys.FORMAT_VERSION).encode()
        client.delete(f"/v1/networks/{desk.id}")
        assert redis.keys(f"*{answers[0].json()['id']}*") == []


def test_an_incident_that_was_stored_in_format_1_opens_whole_and_goes_on(service, client, desk):
    stored = (Path(__file__).parents[1] / "incidents" / "format-1.json").read_text()
    then = json.loads(stored)["answer"]
    sample = json.loads(stored.replace(then["network_id"], desk.id))
    with service.redis() as redis:
        redis.hset(keys.INCIDENT + then["id"], mapping=sample["record"])
        redis.rpush(keys.TIMELINE + then["id"], *sample["timeline"])
        redis.zadd(keys.INCIDENTS, {then["id"]: 0})
        redis.hset(keys.FOLLOWED, then["id"], desk.id)
    desk.path = f"/v1/incidents/{then['id']}"
    assert holds(client.get(desk.path).json(), sample["answer"])
    assert desk.judged(desk.send("L0", at=60, G1=45))["repair"]["id"] == then["repair"]["id"]
    assert desk.post("plan", plan=then["repair"]["id"]).json()["still_clears"]
    assert "no answer" in client.get(f"{desk.path}/report").text


def test_the_report_has_the_whole_timeline_and_keeps_text_as_text(client, desk):
    desk.open()
    desk.post("steps/1", mark="impossible", note='=1+1 <script>alert("no")</script>')
    timeline = client.get(f"{desk.path}/timeline").json()
    fits_schema(client, timeline, "TimelineEntryPage")
    page = client.get(f"{desk.path}/timeline?limit=2&cursor=1").json()
    assert (page["items"], page["next"]) == (timeline["items"][1:3], "3")
    assert client.get(f"{desk.path}/report?format=json").json()["timeline"] == timeline["items"]
    html = client.get(f"{desk.path}/report").text
    assert "&lt;script&gt;" in html and "<script" not in html and "<b>" not in html
    assert all(entry["text"] in html for entry in timeline["items"])
    rows = list(csv.DictReader(io.StringIO(client.get(f"{desk.path}/report?format=csv").text)))
    assert [row["note"][:5] for row in rows if row["note"]] == ["'=1+1"]


def test_a_plan_on_screen_is_checked_again_on_each_snapshot(client, desk):
    desk.send()
    path = f"/v1/studies/{desk.check()['id']}/recheck"
    own = client.get(path)
    assert (own.json()["is_own_snapshot"], own.json()["plans"][0]["still_clears"]) == (True, True)
    assert client.get(path, headers={"If-None-Match": own.headers["etag"]}).status_code == 304
    begun, worse = desk.send("L0", G1=45), desk.send("L0", "L1")
    again = client.get(path).json()
    assert (again["snapshot"]["id"], again["new_outages"]) == (worse, [{"element": "L1", "name": ""}])
    assert (again["plans"][0]["still_clears"], again["plans"][0]["violations_left"]) == (False, 1)
    fits_schema(client, again, "Recheck")
    (plan,) = client.get(path, params={"snapshot": begun}).json()["plans"]
    assert (plan["still_clears"], plan["progress"]) == (True, ["done", "pending"])


def test_a_watch_starts_one_study_for_each_event_with_the_playbooks_plans(client, desk):
    client.put(f"/v1/networks/{desk.id}/defaults", json={"max_actions": 1, "deadline_s": 60})
    client.put(f"/v1/networks/{desk.id}/playbook", json={"contingencies": ["L0"], "study_deadline_s": 60})
    eventually(lambda: client.get(f"/v1/networks/{desk.id}/playbook").json()["entries"])
    desk.watch(quiet_snapshots=2)
    tripped = desk.send("L0")
    desk.send("L0")
    desk.send("L0", D0=150)
    desk.send("L0")
    (trip,) = desk.events(1)
    study = client.ended(trip["study"])
    assert (study["snapshot"]["id"], study["outages"], study["asked_by"]) == (tripped, ["L0"], "watch")
    assert study["request"]["prepared"] and "max_actions" in study["from_defaults"]
    desk.send()
    desk.send()
    heavy = desk.send(D0=300)
    _, violation = desk.events(2)
    assert (violation["snapshot"]["id"], violation["trips"], len(violation["violations"])) == (heavy, [], 3)
    assert client.ended(violation["study"])["outages"] == []
    fits_schema(client, client.get(f"/v1/networks/{desk.id}/watch").json(), "Watch")
    client.delete(f"/v1/networks/{desk.id}/watch")
    assert client.get(f"/v1/networks/{desk.id}/watch").status_code == 404


def test_an_ordered_opening_is_no_event_and_an_old_violation_is_left_out_of_a_new_ones_study(client, desk):
    desk.send(D0=300)
    desk.watch()
    opening = [{"kind": "switching", "element": "L2", "to": 0}]
    desk.open(client.study(desk.id, "checks", actions=opening))
    assert desk.judged(desk.send("L2", D0=300))["outages"] == []
    desk.post("close")
    narrow = [{"id": "B1", "vmax_pu": 0.99}]
    out = [{"id": "L2", "in_service": False}]
    client.snapshot(desk.id, buses=narrow, branches=out, loads=[{"id": "D0", "p_mw": 300}])
    (event,) = desk.events(1)
    result = client.ended(event["study"])["result"]
    assert [each["element"] for each in result["violations"]] == ["B1"]
    assert result["outcome"] == "cleared"


def test_an_incident_without_a_cure_leaves_a_later_trip_a_study_of_its_own_with_its_units_held(client, desk):
    client.put(f"/v1/networks/{desk.id}/defaults", json={"controls": ["redispatch"], "max_actions": 3})
    desk.open()
    desk.send("L0", G1=45, D0=500)
    incident = desk.judged(desk.send("L0", G1=45, D0=500))
    assert "No repair that clears was found" in incident["reason"]
    desk.watch()
    desk.send("L0", "L1", G1=45, D0=500)
    (event,) = desk.events(1)
    request = client.ended(event["study"])["request"]
    assert (event["incident"], request["outages"]) == (None, ["L1"])
    assert [(each["element"], each["participation"]) for each in request["catalogue"]["controls"]] == [
        ("G1", 0)
    ]


def test_a_watch_tells_its_study_which_units_a_lost_unit_has_driven_to_their_maximum(client):
    desk = Desk(client, two_areas())
    desk.watch()
    outputs = [{"id": f"G{k}", "p_mw": mw, "in_service": mw > 0} for k, mw in enumerate((150, 180, 0, 170))]
    client.snapshot(desk.id, generators=outputs)
    (entry,) = client.ended(desk.events(1)[0]["study"])["request"]["catalogue"]["controls"]
    assert (entry["element"], entry["windup_mw"]) == ("G0", 50)
    client.delete(f"/v1/networks/{desk.id}")


def test_preventive_and_prepared_plans_are_checked_again_too(client, desk):
    study, playbook = (
        client.study(desk.id, "preventive", contingencies=["L0"], locked=["G0"]),
        f"/v1/networks/{desk.id}/playbook",
    )
    client.put(playbook, json={"contingencies": ["L0"], "study_deadline_s": 60})
    plan_id = eventually(lambda: client.get(playbook).json()["entries"])[0]["plans"][0]["id"]
    prepared = client.get(f"{playbook}/recheck", params={"plan": [plan_id, "none"]}).json()
    assert prepared["plans"] == [{"id": plan_id, "outages": ["L0"], "still_clears": True, "reason": None}]
    fits_schema(client, prepared, "PlaybookRecheck")
    client.delete(playbook)
    desk.send(D0=230)
    again = client.get(f"/v1/studies/{study['id']}/recheck").json()
    assert (again["plans"][0]["still_clears"], again["insecure"][0]["outages"]) == (False, ["L0"])
    fits_schema(client, again, "Recheck")
    assert client.post("/v1/incidents", json={"study": study["id"]}).status_code == 422
