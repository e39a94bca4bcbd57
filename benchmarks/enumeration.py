"""How far each method's curve lies above that of trying every subset of the controls in AC.

python -m benchmarks.enumeration
"""

from statistics import mean

from benchmarks.pages import write_table
from tests.corrective.enumeration import enumerated_curve
from tests.corrective.studies import options, stressed, study
from tests.grids import meshed

GRIDS = 12
GIVEN = {"max_actions": 3, "max_shed_fraction": 0.3}


def main() -> None:
    cases = [stressed(seed, network=meshed(seed, buses=6, units=3)) for seed in range(GRIDS)]
    best = [enumerated_curve(network, options(outage, **GIVEN)) for network, outage in cases]
    rows = []
    for method in ("auto", "variant_a", "variant_b"):
        same, gaps = 0, {True: [], False: []}
        for case, expected in zip(cases, best, strict=True):
            points = study(*case, method=method, **GIVEN)["curve"][1:]
            same += sum(point["clears"] for point in points) >= sum(not left for left, _ in expected)
            for point, (left, value) in zip(points, expected, strict=True):
                if point["clears"] != left:
                    gaps[left].append(point["value"] / value - 1)
        cells = [
            f"{mean(gaps[left]):.1%}, {max(gaps[left]):.1%} ({len(gaps[left])})" for left in (False, True)
        ]
        rows.append([f"`{method}`", f"{same} of {GRIDS}", *cells])
    header = [
        "Method",
        "N_min as low",
        "Cost above: mean, worst (points)",
        "Violation above: mean, worst (points)",
    ]
    write_table("benchmarks.md", "enumeration", header, rows)


if __name__ == "__main__":
    main()
