"""The command line. Most commands run in this process, to spare the seconds of loading the solvers."""

import inspect
import json
import subprocess
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest

from gridmend import __version__
from gridmend.service import cli
from gridmend.service.cli import check, opf, replay, solve
from gridmend.service.study_types import STUDY_TYPES
from gridmend.solvers.formats.read import read_network
from tests.service.processes import GRIDMEND, IEEE118, OUTAGE, Process, free_port

QUICK = ("--outage", OUTAGE, "--deadline-s", "90", "--max-actions", "2")


def test_help_loads_no_numerical_or_web_library():
    listing = subprocess.run(
        [sys.executable, "-X", "importtime", *GRIDMEND[1:], "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in listing.stderr.splitlines()}
    assert not loaded & {"numpy", "numba", "fastapi", "celery", "redis", "pydantic"}
    assert all(command in listing.stdout for command in cli.COMMANDS)


def test_the_version_is_printed(gridmend):
    assert gridmend("--version") == (0, f"gridmend {__version__}\n", "")


@pytest.mark.parametrize(
    ("command", "kind", "without_flag"),
    [
        (solve.solve, "corrective", ("alo", "prepared")),
        (opf.opf, "opf", ()),
        (check.check, "check", ("actions", "deadline_s")),
    ],
)
def test_every_field_of_a_request_has_a_flag(command, kind, without_flag):
    fields = STUDY_TYPES[kind].request_type.model_fields.keys() - {"snapshot", "what_if", *without_flag}
    flags = {name.removesuffix("_file") for name in inspect.signature(command).parameters}
    assert fields - flags == set()


def test_a_flag_offers_the_choices_of_its_field():
    def choices(hint):
        return (
            set(get_args(hint)) if get_origin(hint) is Literal else set().union(*map(choices, get_args(hint)))
        )

    fields = STUDY_TYPES["corrective"].request_type.model_fields
    flags = inspect.signature(solve.solve).parameters
    for name in ("method", "objective", "balance", "flow_limit", "next_outage"):
        assert choices(flags[name].annotation) == choices(fields[name].annotation) != set()


def test_solve_prints_as_json_the_result_that_the_service_gives(gridmend, finished_study):
    status, output, _ = gridmend("solve", IEEE118, *QUICK, "--max-actions", 3, "--json", "--workers", 2)
    assert status == 0
    assert not list(replay.differences(finished_study["result"], json.loads(output), "result"))


def test_a_matpower_export_stays_secure_though_it_cannot_say_which_units_are_held(gridmend):
    assert (
        gridmend("solve", IEEE118, "--outage", "branch-38", "--deadline-s", 90, "--export", "after.m")[0] == 0
    )
    assert json.loads(gridmend("solve", "after.m", "--json")[1])["violations"] == []


def test_solve_prints_each_step_and_exports_a_network_that_is_secure(gridmend):
    plan = json.loads(gridmend("solve", IEEE118, *QUICK, "--json")[1])["plans"][0]
    status, output, _ = gridmend("solve", IEEE118, *QUICK, "--export", "after.m")
    assert (status, "Plan 1: clears" in output) == (0, True)
    for action in plan["actions"]:
        # A narrow terminal may wrap the order between any two of its words.
        words = f"{action['element']}) {round(action['from'], 1):g} {action['to']:g}".split()
        assert set(words) <= set(output.split())
    status, output, _ = gridmend("solve", "after.m")
    assert (status, "Secure" in output) == (0, True)


def test_solve_exits_with_1_if_violations_remain_and_3_without_a_power_flow(gridmend, tmp_path):
    status, output, _ = gridmend("solve", IEEE118, *QUICK, "--controls", "voltage_setpoint,tap")
    assert (status, "does NOT clear" in output) == (1, True)
    snapshot = {"timestamp": "2020-01-01T00:00Z", "loads": [{"id": "load-59", "p_mw": 1e5}]}
    (tmp_path / "now.json").write_text(json.dumps(snapshot))
    status, output, errors = gridmend("solve", IEEE118, "--snapshot", "now.json", "--max-actions", 0)
    assert (status, "No power flow" in output, "stale" in errors) == (3, True, True)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("solve", "missing.m"), "cannot read missing.m"),
        (("solve", IEEE118, "--outage", "branch-999"), "branch-999"),
        (("solve", IEEE118, "--deadline-s", "nan"), "deadline_s"),
        (("solve", IEEE118, "--controls", "magic"), "controls[0]"),
        (("solve", IEEE118, "--export", "after.raw"), ".m or .json"),
        (("solve", IEEE118, "--catalogue", IEEE118), "catalogue.buses: unknown field"),
        (("check", IEEE118, "--action", "gen-5"), "KIND:ELEMENT=TO"),
        (("opf", IEEE118, "--method", "guess"), "interior_point"),
        (("replay", IEEE118), "not an audit record"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(gridmend, arguments, said):
    status, output, errors = gridmend(*arguments)
    assert (status, output, said in errors) == (2, "", True)


def test_solve_studies_each_contingency_of_a_list_and_exits_with_the_worst_status(gridmend, tmp_path):
    (tmp_path / "list.json").write_text(
        json.dumps([{"name": "tie", "outages": [OUTAGE]}, {"name": "unit", "outages": ["gen-1"]}])
    )
    status, output, _ = gridmend(
        "solve", IEEE118, "--contingencies", "list.json", "--max-actions", 0, "--json"
    )
    results = [json.loads(line) for line in output.splitlines()]
    assert [(r["contingency"], r["outages"]) for r in results] == [("tie", [OUTAGE]), ("unit", ["gen-1"])]
    assert (status, results[0]["outcome"]) == (1, "partial")


def test_solve_passes_on_alos_options_and_prints_the_next_outage_and_the_free_optimum(gridmend):
    by_alo = ("solve", IEEE118, "--outage=branch-127", "--method=alo", "--no-alo-sparing", "--json")
    traces = [json.loads(gridmend(*by_alo, f"--alo-safety-factor={f}")[1])["alo"] for f in (0.9, 1)]
    assert traces[0] != traces[1]
    assert "alo.threshold" in gridmend("solve", IEEE118, "--alo-threshold=2")[2]
    output = gridmend("solve", IEEE118, *QUICK, "--max-actions=1", "--next-outage=report", "--free-optimum")[
        1
    ]
    assert ("Next outage: " in output, "With every control free" in output) == (True, True)


def test_names_from_a_file_are_printed_as_text(gridmend, tmp_path):
    grid = json.loads(IEEE118.read_bytes())
    for branch in grid["branches"]:
        branch["name"] = "[red]N\x1b[2J"
    (tmp_path / "named.json").write_text(json.dumps(grid))
    output = gridmend("check", "named.json", "--outage", OUTAGE)[1]
    assert ("[red]N" in output, "\x1b" in output) == (True, False)


def test_check_takes_a_plan_from_a_file_or_from_flags(gridmend, finished_study, tmp_path):
    plan = finished_study["result"]["plans"][0]
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    typed = [f"--action={a['kind']}:{a['element']}={a['to']}" for a in plan["actions"]]
    from_file = gridmend("check", IEEE118, "--outage", OUTAGE, "--actions", "plan.json")
    assert from_file == gridmend("check", IEEE118, "--outage", OUTAGE, *typed)
    assert (from_file[0], "Your plan: clears" in from_file[1]) == (0, True)
    assert gridmend("check", IEEE118, "--outage", OUTAGE, *typed[:-1])[0] == 1


def test_opf_prints_its_optimum_and_the_binding_limits(gridmend):
    result = json.loads(gridmend("opf", IEEE118, "--json")[1])
    status, output, _ = gridmend("opf", IEEE118)
    assert (status, f"Objective: {result['objective']:,.2f}" in output) == (0, True)
    assert result["binding"][0]["element"] in output.partition("Binding limits")[2]


def test_convert_writes_the_same_grid_in_another_format(gridmend, tmp_path):
    assert gridmend("convert", IEEE118, "grid.m")[0] == 0
    loaded = read_network((tmp_path / "grid.m").read_bytes())
    assert (loaded.format, loaded.network.loads.p_mw.sum()) == ("matpower", 4242)


def test_replay_gives_the_recorded_result_and_notices_a_changed_one(gridmend, service, client, network_id):
    client.snapshot(network_id, loads=[{"id": "load-59", "p_mw": 260.0}])
    client.put(f"/v1/networks/{network_id}/catalogue", json={"locked": ["gen-29"]})
    study = client.study(network_id, outages=[OUTAGE], max_actions=2)
    client.put(f"/v1/networks/{network_id}/catalogue", json={})
    status, output, _ = gridmend("replay", study["id"], "--url", service.url, "--save", "audit.json")
    assert (status, "The results agree." in output) == (0, True)
    record = json.loads(Path("audit.json").read_text())
    record["result"]["plans"][0]["actions"][0]["to"] += 1
    Path("audit.json").write_text(json.dumps(record))
    status, output, _ = gridmend("replay", "audit.json")
    assert (status, "result.plans[0].actions[0].to" in output) == (1, True)
    assert gridmend("replay", "abc123", "--url", service.url)[0] == 2


def test_serve_refuses_a_port_in_use_in_plain_words(service, tmp_path):
    port = service.url.rpartition(":")[2]
    with Process(tmp_path, [*GRIDMEND, "serve", "--port", port]) as second:
        assert (second.popen.wait(90), f"cannot listen on 127.0.0.1 port {port}" in second.output()) == (
            4,
            True,
        )


@pytest.mark.slow
def test_the_demo_prints_a_plan_of_several_steps_and_stays_up_until_it_is_stopped(tmp_path):
    port = free_port()
    with Process(tmp_path, [*GRIDMEND, "demo", "--port", port], {"TMPDIR": str(tmp_path)}) as demo:
        demo.until(lambda: "Ctrl-C" in demo.output())
        assert "Plan 1: clears, 3 actions, sheds nothing" in demo.output()
        assert f"http://127.0.0.1:{port}/" in demo.output()
        assert demo.terminate() == 0
    assert not list(tmp_path.glob("gridmend-demo-*"))
