"""What switching and busbar splits add, on thermal outages drawn from PGLib's networks or from given files.

python -m benchmarks.topology [NETWORK_OR_FILE ...]

Only a run on the default networks rewrites the docs.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from benchmarks.over_http import OUTAGES, Study, serving, time_cells
from benchmarks.pages import print_table, write_table
from benchmarks.scenarios import draw_outages, secure_network
from gridmend.solvers.controls.actions import ControlName
from gridmend.solvers.controls.options import DEFAULT_CONTROLS
from gridmend.solvers.controls.topology import TOPOLOGY_CONTROLS
from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.corrective.ranking import best_first
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.formats.read import read_network
from gridmend.solvers.json_codec import from_json
from gridmend.solvers.powerflow.base_case import prepare

NETWORKS = ("case118_ieee", "case1354_pegase")
#: Each set of controls, and the smaller one whose top plan it must be no worse than.
SETS: dict[str, tuple[tuple[ControlName, ...], str | None]] = {
    "Line switching": (TOPOLOGY_CONTROLS[:1], None),
    "Switching and splits": (TOPOLOGY_CONTROLS, "Line switching"),
    "Default": (DEFAULT_CONTROLS, None),
    "Default, switching and splits": ((*DEFAULT_CONTROLS, *TOPOLOGY_CONTROLS), "Default"),
}
HEADER = (
    "Buses",
    "Controls",
    "Cleared",
    "By one action",
    "Mean MW shed",
    "Worse top plan",
    "Hints",
    "First plan",
    "Whole study",
)
#: Long enough that no search is cut.
_DEADLINE_S = 90


def top_plan(study: Study) -> Plan | None:
    """If it clears."""
    return next((from_json(Plan, plan) for plan in study.result["plans"][:1] if plan["clears"]), None)


def is_worse(more: Plan | None, fewer: Plan | None, options: StudyOptions) -> bool:
    """Whether the ranking would put the top plan with fewer controls above that with more."""
    if not (more and fewer):
        return fewer is not None
    return best_first([more, fewer], options)[0].id != more.id


def rows(name: str) -> Iterator[list[object]]:
    path = Path(name)
    network = read_network(path.read_bytes(), path.name).network if path.is_file() else secure_network(name)
    with serving(network) as service:
        drawn, tops = draw_outages(prepare(network), OUTAGES, thermal=True), {}
        for title, (controls, smaller) in SETS.items():
            request = {"controls": controls, "only_new_violations": True, "deadline_s": _DEADLINE_S}
            studies = [service.study(outages=outages, **request) for outages in drawn]
            tops[title], is_default = list(map(top_plan, studies)), controls == DEFAULT_CONTROLS
            cleared, options = list(filter(None, tops[title])), [StudyOptions(**request)] * len(drawn)
            yield [
                f"{len(network.buses):,}",
                title,
                f"{len(cleared)} of {len(drawn)}",
                sum(study.result.get("min_actions_without_shedding") == 1 for study in studies),
                f"{mean(plan.shed_mw for plan in cleared):.1f}" if cleared else "",
                sum(map(is_worse, tops[title], tops[smaller], options)) if smaller else "",
                sum(bool(study.result.get("hints")) for study in studies) if is_default else "",
                # The docs have these in the table of `plans`.
                *(("", "") if is_default and name in NETWORKS else time_cells(studies)),
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=NETWORKS)
    networks = parser.parse_args().networks
    table = [row for name in networks for row in rows(name)]
    if networks == NETWORKS:
        write_table("benchmarks.md", "topology", HEADER, table)
    else:
        print_table(HEADER, table)


if __name__ == "__main__":
    main()
