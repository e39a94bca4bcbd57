"""One incident from the trip to its end, with real processes and a grid that PYPOWER solves."""

import base64
from types import SimpleNamespace

import pytest

from gridmend.service.errors import CannotStart
from gridmend.service.webhooks import parse_receivers
from gridmend.solvers.formats.read import read_network
from tests.incidents.control_room import ControlRoom
from tests.incidents.receivers import Receiver
from tests.incidents.simulated_grid import SimulatedGrid
from tests.service.processes import IEEE118, Server, Worker, eventually

pytestmark = pytest.mark.slow

SECRET = "the-secret-of-the-north-desk"
FIRST, SECOND = "branch-38", "branch-126"


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """The API and its Redis are killed midway, while the EMS is down. `seen` has each stage's incident."""
    with Receiver(b"unknown" * 4) as stranger, Receiver(b"k" * 32, [500, 307], stranger.url) as ems:
        settings = {"GRIDMEND_API_KEYS": f"north:write:{SECRET}", "HTTP_PROXY": stranger.url}
        with Receiver(b"p" * 24, [400] * 3) as picky:
            settings["GRIDMEND_WEBHOOKS"] = f"{ems.setting}\n# A comment\n{picky.setting}"
            folder = tmp_path_factory.mktemp("loop")
            with (
                Server(folder, workers=0, env=settings, key=SECRET) as server,
                Worker(folder, server.redis_url),
            ):
                yield SimpleNamespace(picky=picky, stranger=stranger, **play(server.ready(), ems))


def play(server, ems):
    grid = SimulatedGrid(read_network(IEEE118.read_bytes()).network, seed=1)
    room, seen = ControlRoom(server.client, server.client.upload(), grid), {}
    room.call("PUT", f"/v1/networks/{room.network_id}/defaults", json={"deadline_s": 60, "max_actions": 3})
    room.watch()
    room.send()
    grid.trip(FIRST)
    room.send()
    study = room.unasked_study()
    room.send()
    seen["chosen"] = room.choose(study)
    seen["first step"] = room.order(room.next_step())
    ems.is_down = True
    failed = room.next_step()
    seen["impossible"] = room.mark(failed, "impossible", note="the unit does not answer")
    server.kill()
    server.start()
    room.client, ems.is_down = server.ready().client, False
    seen["restarted"] = room.call("GET", room.path)
    room.order(room.next_step())
    grid.trip(SECOND)
    seen["second trip"], agreed = room.send(), []
    for _ in range(20):
        if (step := room.next_step()) is None and room.incident["status"] == "resolved":
            break
        room.order(step) if step else room.send()
        agreed.append((room.incident["status"] == "resolved") == grid.within_limits)
    seen["resolved"], within_limits = room.incident, grid.within_limits
    grid.restore(FIRST)
    grid.restore(SECOND)
    room.send()
    while room.incident["status"] == "resolved" and room.incident["way_back"]["steps"]:
        grid.carry_out(room.incident["way_back"]["steps"][0])
        room.send()
        agreed.append(grid.within_limits)
    timeline = room.call("GET", f"{room.path}/timeline")["items"]
    return locals()


def test_the_study_starts_unasked_and_once(played):
    assert (played.study["asked_by"], played.study["outages"]) == ("watch", [FIRST])
    assert [each["id"] for each in played.room.call("GET", "/v1/studies")["items"]] == [played.study["id"]]
    joined = [event for event in played.room.events() if event["trips"] == [SECOND]]
    assert [(each["study"], each["incident"]) for each in joined] == [(None, played.room.incident["id"])]


def test_the_incident_ends_resolved_after_a_failed_step_and_a_second_trip(played):
    seen = played.seen
    assert not any(step["done"] for step in seen["chosen"]["steps"])
    assert [step["done"] for step in seen["first step"]["steps"]][:2] == [True, False]
    repair = seen["impossible"]["repair"]
    assert repair["clears"] and played.failed["element"] not in [step["element"] for step in repair["steps"]]
    assert [loss["element"] for loss in seen["second trip"]["outages"]] == [FIRST, SECOND]
    assert (seen["resolved"]["status"], played.within_limits) == ("resolved", True)
    assert all(played.agreed)
    assert played.room.incident["status"] == "closed"


def test_the_incident_survives_a_kill_and_its_timeline_says_who_did_what(played):
    assert played.seen["restarted"] == played.seen["impossible"]
    by_hand = [(entry["kind"], entry["by"]) for entry in played.timeline if entry["by"]]
    assert {("opened", "north"), ("mark", "north"), ("plan_chosen", "north")} <= set(by_hand)
    kinds = [entry["kind"] for entry in played.timeline]
    firsts = [kinds.index(kind) for kind in ("opened", "step", "mark", "trip", "returned", "closed")]
    assert firsts == sorted(firsts) and "resolved" in kinds


def test_webhooks_come_signed_in_order_and_whole_through_failures_and_a_restart(played):
    ems = played.ems
    eventually(lambda: ems.taken and ems.taken[-1]["data"].get("incident", {}).get("status") == "closed")
    assert [event["sequence"] for event in ems.taken] == list(range(1, len(ems.taken) + 1))
    assert [event["type"] for event in ems.taken[:3]] == [
        "study.first_plan",
        "study.ended",
        "incident.changed",
    ]
    assert ems.taken[1]["data"]["study"] == played.study
    assert len({name for _, name, _, _ in ems.tries[:3]}) == 1
    assert all(is_signed for _, _, is_signed, _ in ems.tries + played.picky.tries)
    pushed = [entry["text"] for event in ems.taken[2:] for entry in event["data"]["entries"]]
    assert [text for text in pushed if "limit" not in text] == [
        entry["text"] for entry in played.timeline if "limit" not in entry["text"]
    ]


def test_no_redirect_or_proxy_takes_a_webhook_elsewhere_and_a_refused_one_is_skipped(played):
    def standing():
        return played.room.call("GET", "/v1/webhooks")["items"]

    eventually(lambda: not any(each["waiting"] for each in standing()))
    assert played.stranger.tries == []
    assert played.picky.taken[0]["sequence"] == 2
    assert [(each["skipped"], each["problem"]) for each in standing()] == [(0, None), (1, None)]
    assert "not-for-readers" not in str(standing()) + played.server.output()


def test_the_signature_is_that_of_the_standards_own_example():
    """From the tests of the Standard Webhooks libraries."""
    (receiver,) = parse_receivers("https://ems.example/hook whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw")
    headers = receiver.headers("msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, b'{"test": 2432232314}')
    assert headers["webhook-signature"] == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


KEY = base64.b64encode(b"k" * 32).decode()


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("https://ems.example/hook", "webhook 1 is not an http"),
        (f"ftp://ems.example {KEY}", "webhook 1 is not an http"),
        (f"https://desk:{KEY}@ems.example {KEY}", "webhook 1 is not an http"),
        (f"https://ems.example:port {KEY}", "webhook 1 is not an http"),
        ("https://ems.example c2hvcnQ=", "secret of webhook 1 is not 24 or more"),
        (f"https://ems.example {KEY}\nhttps://ems.example {KEY}", "webhook 2 has the same URL"),
    ],
)
def test_a_bad_setting_is_named_without_its_secret(text, fault):
    with pytest.raises(CannotStart, match=fault) as refused:
        parse_receivers(text)
    assert KEY not in str(refused.value)
