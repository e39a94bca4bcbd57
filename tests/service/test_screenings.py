"""Screenings and preventive actions, by REST and by the command line."""

import inspect
import json
import os
import pty
import subprocess

import pytest

from gridmend.service.cli import playbook, prevent, replay
from gridmend.service.cli.screen import screen as screen_command
from gridmend.service.study_types import STUDY_TYPES
from gridmend.solvers.formats.read import read_network
from gridmend.solvers.network.selector import Selector
from gridmend.solvers.powerflow.base_case import prepare
from gridmend.solvers.screening.options import ScreeningOptions
from gridmend.solvers.screening.run import screen
from tests.screening.brute_force import as_list
from tests.service.processes import GRIDMEND, IEEE118, OUTAGE, environment


def differences(expected, found):
    return list(replay.differences(expected | {"snapshot": None}, found, "result"))


def test_an_empty_request_screens_every_single_outage(client, network_id, ieee118):
    study = client.post(f"/v1/networks/{network_id}/screenings?wait=100", json={}).json()
    assert not differences(screen(ieee118, ScreeningOptions()), study["result"])
    assert (study["kind"], study["summary"]["screened"]) == ("screening", 240)
    assert study["summary"]["insecure"] == len(study["result"]["contingencies"])


def test_pairs_of_lines_are_screened_through_the_api(client, network_id, ieee118):
    study = client.study(network_id, "screenings", contingencies=[OUTAGE], pairs={"min_kv": 300})
    wanted = screen(ieee118, ScreeningOptions(as_list(OUTAGE), pairs=Selector(min_kv=300)))
    assert not differences(wanted, study["result"])
    assert (study["result"]["pairs"]["total"], study["summary"]["screened"]) == (45, 55)


def test_a_long_list_is_screened_in_chunks_and_takes_ids_lists_and_names(client, network_id):
    forms = [OUTAGE, ["branch-8", "gen-1"], {"name": "<b>Tie</b>", "outages": ["100-103"]}]
    study = client.study(network_id, "screenings", contingencies=forms + ["gen-1"] * 2600)
    assert study["progress"] == {"done": 3, "total": 3}
    assert study["result"]["counts"]["screened"] == 2603
    named = {each["name"]: each["outages"] for each in study["result"]["contingencies"]}
    assert named[OUTAGE] == [OUTAGE]
    assert named["branch-8 + gen-1"] == ["branch-8", "gen-1"]
    assert named["<b>Tie</b>"] == ["branch-163"]


@pytest.mark.parametrize("route", ["screenings", "preparations", "preventive"])
@pytest.mark.parametrize(
    ("body", "place"),
    [
        ({"contingencies": ["brnch-38"]}, "brnch-38"),
        ({"contingencies": [[]]}, "contingencies[0].outages"),
        ({"contingencies": []}, "contingencies"),
        ({"elements": ["loads"]}, "elements[0]"),
        ({"flow_margin": 1.5}, "flow_margin"),
    ],
)
def test_a_bad_list_is_refused_with_its_place(client, finished_study, route, body, place):
    answer = client.post(f"/v1/networks/{finished_study['network_id']}/{route}", json=body)
    assert (answer.status_code, place in answer.json()["detail"]) == (422, True)


def test_a_preventive_plan_passes_a_check_with_each_outage_and_can_be_exported(client, network_id):
    outages = ["branch-163", "branch-164"]
    study = client.study(network_id, "preventive", contingencies=outages, max_actions=4)
    assert study["summary"] == {
        "outcome": "cleared",
        "actions": len(study["result"]["plan"]["actions"]),
        "unresolved": 0,
    }
    actions = [{k: step[k] for k in ("kind", "element", "to")} for step in study["result"]["plan"]["actions"]]
    for lost in ([], *([outage] for outage in outages)):
        assert client.study(network_id, "checks", outages=lost, actions=actions)["result"]["plan"]["clears"]
    exported = read_network(client.get(f"/v1/studies/{study['id']}/export").content).network
    assert screen(prepare(exported), ScreeningOptions(as_list(*outages)))["outcome"] == "secure"


@pytest.mark.parametrize(
    ("command", "kind"),
    [
        (screen_command, "screening"),
        (playbook.playbook, "preparation"),
        (prevent.prevent, "preventive"),
    ],
)
def test_every_field_has_a_flag(command, kind):
    flags = {name.removesuffix("_file") for name in inspect.signature(command).parameters}
    assert STUDY_TYPES[kind].request_type.model_fields.keys() - flags == set()


def test_screen_prints_the_worst_first_and_as_json_the_whole_result(gridmend, ieee118):
    expected = screen(ieee118, ScreeningOptions(elements=("generators",)))
    status, output, _ = gridmend("screen", IEEE118, "--elements", "generators", "--json")
    assert (status, differences(expected, json.loads(output))) == (1, [])
    output = gridmend("screen", IEEE118, "--elements", "generators")[1]
    worst, second = (output.index(f"{each['name']})") for each in expected["contingencies"][:2])
    assert worst < second
    assert "Screened 54 of 54" in output


def test_screen_reads_a_list_and_exits_with_0_if_it_is_secure(gridmend, tmp_path):
    (tmp_path / "list.csv").write_text("name,outage\nWest,branch-1\n")
    status, output, errors = gridmend("screen", IEEE118, "--contingencies", "list.csv", "--outage", "gen-1")
    assert (status, "Screened 2 of 2" in output, "error" in errors) == (0, True, False)
    status, _, errors = gridmend("screen", IEEE118, "--outage", "brnch-1")
    assert (status, "brnch-1" in errors) == (2, True)


def test_screen_shows_a_progress_bar_on_a_terminal():
    ours, theirs = pty.openpty()
    command = [*GRIDMEND, "screen", IEEE118, "--json", "--outage", OUTAGE]
    ran = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, env=environment({"TERM": "xterm"}))
    drawn = os.read(ours, 65536).decode()
    os.close(ours), os.close(theirs)
    assert "Screening" in drawn and "100 %" in drawn
    assert json.loads(ran.stdout)["counts"]["violations"] == 1


def test_prevent_prints_the_plan_and_the_cures_and_exports_the_network(gridmend, tmp_path):
    status, output, _ = gridmend("prevent", IEEE118, "--outage", "branch-163", "--export", "safe.json")
    assert (status, "Preventive plan: clears" in output) == (0, True)
    assert gridmend("screen", tmp_path / "safe.json", "--outage", "branch-163")[0] == 0
    curable = ("--max-corrective-actions", 2, "--corrective-controls", "redispatch, tap")
    status, output, _ = gridmend("prevent", IEEE118, "--outage", "branch-163", *curable)
    assert (status, "branch-163): clears" in output, "Preventive plan" in output) == (0, True, False)
    assert gridmend("prevent", IEEE118, "--outage", "branch-163", "--max-actions", 0)[0] == 1
