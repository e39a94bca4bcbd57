"""What the page says of plans once the grid has moved on, and the buttons that it then offers."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from gridmend.solvers.json_codec import to_json
from tests.corrective.test_whole_order import regulated_corridor
from tests.dashboard.browser import press, region
from tests.incidents.followed import feeder
from tests.incidents.test_switching import SPLIT, TRANSFER, YARD
from tests.service.test_incidents import Desk

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def no_incident_is_left(client):
    """An open one would raise its banner on the pages of other tests."""
    yield
    for incident in client.get("/v1/incidents").json()["items"]:
        client.delete(f"/v1/incidents/{incident['id']}")


def test_new_plans_are_found_for_a_plan_that_has_stopped_clearing_with_the_new_trip(visit, client):
    desk = Desk(client)
    desk.send()
    page = visit(desk.check())
    worse = desk.send("L1")
    press(page, "Find new plans")
    expect(page.get_by_role("heading", level=1).first).to_have_text(re.compile("^Loss of .* and "))
    study = client.ended(page.url.rpartition("/")[2])
    assert (study["kind"], study["outages"], study["snapshot"]["id"]) == ("corrective", ["L0", "L1"], worse)


def test_new_plans_of_an_incident_hold_its_units_and_take_the_place_of_its_steps(visit, client):
    desk = Desk(client)
    incident = desk.open()
    page = visit(f"incidents/{incident['id']}")
    desk.judged(desk.send("L0", G1=45))
    desk.judged(desk.send("L0", G1=45, D0=240))
    expect(region(page, "What to do now")).to_contain_text("a repaired plan")
    press(page, "Find new plans")
    expect(page).to_have_url(re.compile("studies"))
    study = client.ended(page.url.rpartition("/")[2])
    assert [(c["element"], c["participation"]) for c in study["request"]["catalogue"]["controls"]] == [
        ("G1", 0)
    ]
    expect(page.get_by_text("Still searching")).to_be_hidden()
    press(page, "Use in the open incident")
    expect(page).to_have_url(re.compile(incident["id"]))
    expect(region(page, "What to do now")).to_contain_text(re.compile("Next: step 3.*by AC power flow"))
    followed = client.get(desk.path).json()
    assert (followed["plan_id"], followed["still_clears"]) == (study["result"]["plans"][0]["id"], True)


def test_the_way_back_checks_the_lost_line_draws_its_station_and_takes_a_mark(visit, client):
    desk = Desk(client, YARD)

    def send(*moves):
        switches = [{"id": name, "closed": closed} for name, closed in moves]
        return desk.judged(client.snapshot(desk.id, switches=switches)["id"])

    asked = {"outages": ["L1"], "actions": [to_json(SPLIT)]}
    page = visit(f"incidents/{desk.open(client.study(desk.id, 'checks', **asked))['id']}")
    split, now = [(each.id, each.closed) for each in TRANSFER], region(page, "What to do now")
    send(("1:L1", False), *split)
    expect(now).to_contain_text(
        re.compile(r"Putting line .* back breaks no limit. It closes across 2\.0°.*Not yet")
    )
    send(*split)
    expect(now).not_to_contain_text("Not yet")
    station = region(page, "Substation")
    for name, state in (("1:coupler", "closed"), ("1:D0.2", "closed"), ("1:D0.1", "open")):
        expect(station.locator(f".gear[data-id='{name}']")).to_have_class(re.compile(state))
    press(page, "Before the step")
    expect(station.locator(".gear[data-id='1:coupler']")).to_have_class(re.compile("open"))
    press(page, "Step 1 is undone")
    expect(region(page, "Steps")).to_contain_text("Undone")


def test_a_plan_that_the_regulators_undo_says_so_on_the_page_and_in_the_order(visit, client):
    actions = [{"kind": "redispatch", "element": "G1", "to": 75}]
    page = visit(
        client.study(Desk(client, regulated_corridor()).id, "checks", outages=["L0"], actions=actions)
    )
    for part in (region(page, "What to do"), page.locator(".order")):
        expect(part).to_contain_text(
            re.compile(r"not clear once the regulators have acted: line .* at 1\d\d")
        )


def test_a_preventive_plan_is_checked_on_each_snapshot(visit, client):
    desk = Desk(client)
    page = visit(client.study(desk.id, "preventive", contingencies=["L0"], locked=["G0"]))
    desk.send(D0=195)
    expect(page.locator(".other")).to_contain_text(re.compile("Secure after.*Checked again on"))
    desk.send(D0=230)
    expect(page.locator(".other").get_by_role("alert")).to_contain_text(
        "after the plan, 1 contingency is insecure"
    )
    expect(page).to_have_title("PLAN NO LONGER CLEARS · Gridmend")
    expect(page.locator(".other")).not_to_contain_text("Secure after")
    press(page, "Find new plans")
    expect(page.locator(".other")).to_contain_text("Secure after")


def test_a_prepared_plan_from_older_data_is_checked_on_the_newest(visit, client):
    desk = Desk(client)
    screening = client.study(desk.id, "screenings", contingencies=["L0"])
    client.put(f"/v1/networks/{desk.id}/playbook", json={"contingencies": ["L0"], "study_deadline_s": 60})
    page = visit(f"risk/{desk.id}/{screening['id']}")
    expect(page.locator(".risks tbody tr")).to_contain_text("Ready")
    desk.send(D0=90_000)  # Without a power flow, no plan is prepared in its place.
    expect(page.locator(".risks tbody tr")).to_contain_text("No longer clears")
    client.delete(f"/v1/networks/{desk.id}")


def test_a_line_with_a_code_of_its_own_has_one_name_in_the_heading_and_in_the_services_words(visit, client):
    network = feeder()
    desk = Desk(
        client,
        network.replace(branches=network.branches.replace(id=np.array(["L0", "NORTHL61SOUTH", "line-2"]))),
    )
    page = visit(f"incidents/{desk.open()['id']}")
    desk.send("L0", D0=260)
    expect(page.locator("main").get_by_role("alert")).to_contain_text("NORTHL61SOUTH at")
    expect(page.locator("main")).to_contain_text(re.compile("Line NORTHL61SOUTH at.*Line B0–B1"))
