"""Ipopt and OpenRAO on one outage. Only their solves are timed, not the building of their models."""

import io
import json
import math
import time

import numpy as np
import pypowsybl as pp

from benchmarks.opf_solvers import solve_by_ipopt
from benchmarks.over_http import Answer
from benchmarks.peer_networks import as_powsybl
from gridmend.solvers.corrective.problem.setup import assess_request
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.opf.nlp import OpfNlp
from gridmend.solvers.opf.options import OpfOptions
from gridmend.solvers.opf.problem import build_problem
from gridmend.solvers.opf.start import flat_start
from gridmend.solvers.powerflow.base_case import BaseCase

#: A peer's control counts as moved from here up.
MOVED_MW, MOVED_PU = 0.1, 0.001
#: OpenRAO optimises only the branches loaded this much after the outage, which saves it most of its time.
MONITORED_FROM = 0.5
#: As loose as the limits' own tolerance allows, since that saves Ipopt iterations.
_IPOPT_TOLERANCE = 1e-4


def ipopt(base: BaseCase, outages: tuple[str, ...]) -> Answer:
    """The full AC optimal power flow that moves the units least, in squared MW, with free voltages."""
    problem = build_problem(base, OpfOptions(objective="squared_movement", outages=outages))
    nlp, start = OpfNlp(problem), flat_start(problem)
    began, cpu_began = time.perf_counter(), time.process_time()
    x, solved = solve_by_ipopt(nlp, start, _IPOPT_TOLERANCE)
    seconds, cpu_s = time.perf_counter() - began, time.process_time() - cpu_began
    units, held = problem.with_unit_setpoints(x).generators, problem.equations.regulation.leading_unit_idx
    moved_mw = np.abs(units.p_mw - problem.before_mw)[problem.islands.unit_on]
    moved_pu = np.abs(units.v_setpoint_pu[held] - problem.equations.setpoints)
    return Answer(
        seconds, solved, int((moved_mw > MOVED_MW).sum() + (moved_pu > MOVED_PU).sum()), cpu_s=cpu_s
    )


def openrao(base: BaseCase, outages: tuple[str, ...]) -> Answer:
    """Balanced redispatch at least cost under current limits, in AC.

    It gets the solved state after the outage as its base case, so it has only one state to compute.
    """
    network = _powsybl_network(base, outages)
    described, loaded = _crac(network), _amperes(_powsybl_network(base, outages))
    rated = described["flowCnecs"]
    described["flowCnecs"] = [
        c for c in rated if loaded[c["id"]] >= MONITORED_FROM * c["thresholds"][0]["max"]
    ]
    crac = pp.rao.Crac.from_buffer_source(network, io.BytesIO(json.dumps(described).encode()), "crac.json")
    parameters = pp.rao.Parameters.from_buffer_source(io.BytesIO(json.dumps(_rao_parameters()).encode()))
    began, cpu_began = time.perf_counter(), time.process_time()
    result = pp.rao.create_rao().run(crac, network, parameters)
    seconds, cpu_s = time.perf_counter() - began, time.process_time() - cpu_began
    moves = result.get_range_action_results()

    # Its result gives margins in MW, so judge the currents by its own load flow.
    network = _powsybl_network(base, outages)
    if len(moves):
        network.update_generators(
            id=moves.remedial_action_id.tolist(), target_p=moves.optimized_set_point.tolist()
        )
    amperes = _amperes(network)
    clears = all(amperes[c["id"]] <= 1.001 * c["thresholds"][0]["max"] for c in rated)
    return Answer(seconds, clears, len(moves), cpu_s=cpu_s)


def _amperes(network: "pp.network.Network") -> dict[str, float]:
    pp.loadflow.run_ac(
        network, pp.loadflow.Parameters(voltage_init_mode=pp.loadflow.VoltageInitMode.PREVIOUS_VALUES)
    )
    return network.get_branches().i1.to_dict()


def _powsybl_network(base: BaseCase, outages: tuple[str, ...]) -> "pp.network.Network":
    solution = assess_request(base, StudyOptions(outages)).post_contingency.solution
    assert solution is not None
    solved = solution.network.replace(
        generators=solution.network.generators.replace(p_mw=solution.unit_p_mw),
        buses=solution.network.buses.replace(vm_pu=solution.state.vm.copy(), va_deg=solution.va_deg),
    )
    return as_powsybl(solved)


def _crac(network: "pp.network.Network") -> dict:
    """Every rated branch at its first side, in amperes; every unit, at 1 $/MW and 1,000 $ an action."""
    limits = network.get_operational_limits().reset_index()
    limits = limits[(limits.acceptable_duration == -1) & (limits.side == "ONE")]
    branches, kv = network.get_branches(), network.get_voltage_levels().nominal_v
    limits = limits[branches.connected1[limits.element_id].to_numpy()]
    nominal = kv[branches.voltage_level1_id[limits.element_id]].to_numpy()
    amperes = limits.value.to_numpy() * 1000 / (math.sqrt(3) * nominal)
    network.create_operational_limits(
        element_id=limits.element_id.tolist(),
        **{name: [value] * len(limits) for name, value in _PERMANENT_CURRENT.items()},
        value=amperes.tolist(),
    )
    units = network.get_generators()
    return {
        "type": "CRAC",
        "version": "2.7",
        "id": "benchmark",
        "name": "benchmark",
        "instants": [{"id": "preventive", "kind": "PREVENTIVE"}, {"id": "outage", "kind": "OUTAGE"}],
        "contingencies": [],
        "flowCnecs": [
            {
                "id": branch,
                "networkElementId": branch,
                "instant": "preventive",
                "optimized": True,
                "monitored": False,
                "nominalV": [float(level)],
                "thresholds": [{"unit": "ampere", "min": -limit, "max": limit, "side": 1}],
            }
            for branch, limit, level in zip(limits.element_id, amperes.tolist(), nominal, strict=True)
        ],
        "injectionRangeActions": [
            {
                "id": unit.Index,
                "initialSetpoint": unit.target_p,
                "activationCost": 1000.0,
                "variationCosts": {"up": 1.0, "down": 1.0},
                "onInstantUsageRules": [{"instant": "preventive", "usageMethod": "available"}],
                "networkElementIdsAndKeys": {unit.Index: 1.0},
                "ranges": [{"min": unit.min_p, "max": unit.max_p}],
            }
            for unit in units[units.connected & (units.max_p > units.min_p)].itertuples()
        ],
    }


_PERMANENT_CURRENT = {"side": "ONE", "name": "permanent", "type": "CURRENT", "acceptable_duration": -1}


def _rao_parameters() -> dict:
    parameters = pp.rao.Parameters().to_json()
    parameters["objective-function"]["type"] = "MIN_COST"
    load_flow = {
        "version": "1.9",
        "dc": False,
        "balanceType": "PROPORTIONAL_TO_GENERATION_P_MAX",
        "voltageInitMode": "PREVIOUS_VALUES",
    }
    parameters["extensions"] = {
        "open-rao-search-tree-parameters": {
            "range-actions-optimization": {"pst-model": "APPROXIMATED_INTEGERS"},
            "costly-min-margin-parameters": {"shifted-violation-penalty": 10000.0},
            "load-flow-and-sensitivity-computation": {
                "sensitivity-parameters": {"version": "1.0", "load-flow-parameters": load_flow}
            },
        }
    }
    return parameters
