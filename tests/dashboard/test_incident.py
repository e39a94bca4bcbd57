"""No stale promise, and an incident walked from the trip to its end against a simulated grid."""

import re

import pytest
from playwright.sync_api import expect

from gridmend.solvers.formats.read import read_network
from tests.dashboard.browser import READ_KEY, press, region
from tests.incidents.control_room import ControlRoom
from tests.incidents.simulated_grid import SimulatedGrid
from tests.service.processes import IEEE118

pytestmark = pytest.mark.slow


def test_a_plan_on_a_wall_screen_is_checked_on_each_snapshot_and_raises_the_alarm(visit, client, corridor_id):
    client.snapshot(corridor_id)
    study = client.study(corridor_id, outages=["L0"], controls=["redispatch"], max_actions=1)
    page = visit(study, key=READ_KEY)
    order = page.locator(".order")
    expect(page.locator(".steps .instruction")).to_contain_text("Lower unit Harbour from 160")

    moved = client.snapshot(corridor_id, generators=[{"id": "G0", "p_mw": 150}, {"id": "G1", "p_mw": 50}])
    expect(order).to_contain_text(f"Holds forSnapshot {moved['id']}")
    expect(page.locator(".steps .instruction")).to_contain_text("Lower unit Harbour from 150")
    expect(page.get_by_role("alert")).to_have_count(0)

    derated = client.snapshot(corridor_id, branches=[{"id": "L1", "rating_mva": 50}])
    expect(page.get_by_role("alert")).to_contain_text(
        re.compile(r"no longer clears.*North–South at 1\d\d\s%")
    )
    expect(page).to_have_title("PLAN NO LONGER CLEARS · Gridmend")
    expect(page.locator(".console")).not_to_contain_text("verified by AC")
    expect(order).to_contain_text(re.compile(f"{derated['id']}.*THIS PLAN NO LONGER CLEARS"))

    page.route("**/recheck", lambda route: route.fulfill(status=503, json={"detail": "no worker is free"}))
    client.snapshot(corridor_id)
    expect(region(page, "What to do")).to_contain_text("Not checked on the newest snapshot")
    expect(order).to_contain_text("NOT CHECKED")
    page.unroute("**/recheck")
    expect(page).to_have_title("Gridmend")


class Operator:
    """Acts on the grid by what the page says, and answers through the page alone."""

    def __init__(self, page, room):
        self.page, self.room, self.now = page, room, region(page, "What to do now")
        self.alarm = page.locator("main").get_by_role("alert")

    def next_step(self):
        """As the large type gives it, once any repair is accepted."""
        room = self.room
        room.incident = room.call("GET", room.path, params={"wait": 100})
        if room.incident["repair"]:
            expect(self.alarm).to_contain_text("no longer clear")
            expect(self.page.locator(".order")).to_contain_text(room.incident["snapshot"]["id"])
            press(self.page, "Accept the repair")
            expect(self.alarm).to_have_count(0)
            room.incident = room.call("GET", room.path, params={"wait": 100})
        step = room.next_step()
        if step:
            expect(self.now).to_contain_text(f"Next: step {step['number']}")
            expect(self.now.get_by_role("heading")).to_contain_text(
                re.compile(rf"(to|at) {step['to']:.10g}\s")
            )
        return step

    def carry_out(self, step):
        self.room.order(step)
        row = self.page.locator(
            ".progress tbody tr", has=self.page.get_by_text(str(step["number"]), exact=True)
        )
        expect(row.locator(".status").first).to_have_text("Done")


def test_an_incident_is_walked_from_an_unasked_study_to_the_way_back(visit, client):
    grid = SimulatedGrid(read_network(IEEE118.read_bytes()).network)
    room = ControlRoom(client, client.upload(), grid)
    room.send()
    page = visit(f"risk/{room.network_id}")
    page.get_by_role("switch", name="Study each trip unasked").click()
    expect(page.get_by_role("switch", name="Study each trip unasked")).to_be_checked()
    room.call("PUT", f"/v1/networks/{room.network_id}/defaults", json={"max_actions": 6, "deadline_s": 90})
    page.keyboard.press("l")

    grid.trip("branch-38")
    room.send()
    room.unasked_study()
    expect(page.get_by_role("heading", level=1).first).to_have_text("Loss of line 26–30")
    expect(page.get_by_text("Still searching")).to_be_hidden()
    press(page, "Carry out this plan")
    expect(page.get_by_role("heading", level=1).first).to_have_text("Incident: loss of line 26–30")
    expect(page).to_have_url(re.compile("incidents"))
    room.incident, operator = {"id": page.url.rpartition("/")[2]}, Operator(page, room)
    expect(page.get_by_role("timer").first).to_contain_text(re.compile(r"\d:\d\d"))
    operator.carry_out(operator.next_step())
    expect(page.locator(".progress tr.done td").nth(3)).to_contain_text(re.compile(r"MW\s*highest \d+"))

    refused = operator.next_step()
    press(page, "It cannot be done")
    page.get_by_label("Note for the timeline").fill("the unit <does> not answer")
    press(page, "Find a plan without it")
    expect(page.locator(".progress tr.impossible")).to_contain_text("the unit <does> not answer")
    step = operator.next_step()
    assert step["element"] != refused["element"]
    operator.carry_out(step)

    grid.trip("branch-126")
    room.send()
    expect(page.get_by_role("heading", level=1).first).to_contain_text("line 26–30 and line 68–81")
    page.keyboard.press("r")
    page.locator(".banner.alarm").get_by_role("link").click()
    for _ in range(20):
        if step := operator.next_step():
            operator.carry_out(step)
        elif room.send()["status"] == "resolved":
            break
    expect(operator.now.get_by_role("heading").first).to_contain_text("Resolved at")
    assert grid.within_limits
    expect(operator.now).to_contain_text(re.compile("The way back.*Not yet"))
    expect(region(page, "Timeline")).to_contain_text("the incident is resolved")
    with page.expect_download() as download:
        press(page, "Save report")
    assert "not answer" in download.value.path().read_text()
    press(page, "Close incident")
    press(page, "Close it")
    expect(operator.now).to_contain_text("Closed at")
