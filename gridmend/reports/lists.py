"""The results about a list of contingencies, in words."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from gridmend.reports.automatons import triggered
from gridmend.reports.blocks import GAP, Block, Table, Text, counted
from gridmend.reports.names import Names
from gridmend.reports.plan import plan_blocks
from gridmend.reports.study import leading_outcome, leading_plan, leads_with_event, lost_load_mw
from gridmend.reports.violations import intact_blocks, worst_in_words

MOST_ROWS, _MOST_NEAR = 25, 10
_PREVENTIVE_OUTCOMES = {
    "secure": "Secure: no preventive action is needed.",
    "cleared": "Cleared: every contingency was verified by a full AC power flow.",
    "partial": "Partial: no plan was found that resolves every contingency.",
    "no_solution": "No solution: no power flow was found.",
    "incomplete": "Incomplete: the deadline came before the list had been gone through once.",
}


def screening_blocks(result: Any, names: Names) -> Iterator[Block]:
    def insecure_row(found: Any) -> list[object]:
        failure, violations = found["no_solution"], found["violations"]
        worst = (
            f"no power flow: {names.within(failure['message'])}"
            if failure
            else worst_in_words(violations, names)
        )
        return [names.contingency(found), worst, len(violations) or "", _mw(found["lost_load_mw"])]

    yield from intact_blocks(result, names)
    of_their_own = [each for each in result["contingencies"] if each.get("effect") != "repeats"]
    if repeating := len(result["contingencies"]) - len(of_their_own):
        yield Text(f"Contingencies that only repeat these violations, and are not listed: {repeating}")
    if of_their_own:
        yield Text("Insecure contingencies, worst first", "alarm")
        yield Table(
            ["Contingency", "Worst", ">Violations", ">Load lost"], map(insecure_row, of_their_own), MOST_ROWS
        )
        yield GAP
    yield from triggered(result.get("automatons", []), names, MOST_ROWS)
    if near := result["near_limits"]:
        yield Text("Near a limit, nearest first", "caution")
        rows = ([names.contingency(each), worst_in_words(each["limits"], names)] for each in near)
        yield Table(["Contingency", "Nearest"], rows, _MOST_NEAR)
        yield GAP
    summary = (
        "Screened {screened} of {total}: {no_solution} with no power flow, {violations} with violations,"
        " {load_lost} that only cut off load, {near_limit} near a limit, {secure} secure."
    )
    yield Text(summary.format(**result["counts"]), "strong")
    if pairs := result.get("pairs"):
        yield Text(
            f"Among them are {pairs['total']} pairs of {len(pairs['lines'])} lines: {pairs['solved']} solved,"
            f" {sum(pairs['pruned'].values())} pruned. {pairs['insecure']} do harm of their own, and"
            f" {result['counts']['as_alone']} no more than one of their lines alone."
        )
    yield from names.warnings(result)


def preventive_blocks(result: Any, names: Names) -> Iterator[Block]:
    def row(each: Any) -> list[str]:
        states = (each["violations_before"], each["violations"])
        words = ("no power flow" if s is None else worst_in_words(s, names) or "secure" for s in states)
        return [names.contingency(each), each["status"].replace("_", " "), *words]

    yield from intact_blocks(result, names)
    if result["plan"]:
        yield from plan_blocks("Preventive plan", result["plan"], names)
        yield GAP
    if found := result["contingencies"]:
        yield Table(
            ["Contingency", "Status", "Without the plan", "With the plan"], map(row, found), MOST_ROWS
        )
    for each in found[:MOST_ROWS]:
        if each["corrective_plan"]:
            yield GAP
            yield from plan_blocks(f"After {names.contingency(each)}", each["corrective_plan"], names)
    yield GAP
    headline = _PREVENTIVE_OUTCOMES[result["outcome"]]
    if lost_mw := max((each["lost_load_mw"] for each in found), default=0):
        limits = headline.partition(": ")[2]
        headline = f"Load at risk: an outage cuts off {lost_mw:.1f} MW. As for limits, {limits}"
    yield Text(headline, "strong")
    statuses = Counter(each["status"] for each in found)
    screened = counted(result["screened"], "contingency", "contingencies")
    yield Text(
        f"Of {screened}: {statuses['insecure']} insecure, {statuses['no_solution']} with no power flow,"
        f" {statuses['curable']} curable after the outage."
    )
    if result["cut_by_deadline"]:
        yield Text("The deadline cut the search short; more time may give a better plan.")
    yield from names.warnings(result)


def playbook_blocks(result: Any, names: Names) -> Iterator[Block]:
    entries = result["contingencies"]
    if entries:
        rows = (
            [
                names.contingency(each),
                each["outcome"].replace("_", " "),
                *_facts(next(iter(each["plans"]), None)),
            ]
            for each in entries
        )
        yield Table(["Contingency", "Outcome", ">Actions", ">Sheds", ">Costs"], rows, MOST_ROWS)
    cleared = sum(entry["outcome"] == "cleared" for entry in entries)
    yield Text(f"A plan that clears is ready for {cleared} of {len(entries)} contingencies.", "strong")
    yield from names.warnings(result)


def summary_blocks(studies: Sequence[tuple[str, Any]], names: Names) -> Iterator[Block]:
    """Of a study of each contingency, with its name."""

    def row(name: str, result: Any) -> list[object]:
        failure, outcome = result["no_solution"], leading_outcome(result).replace("_", " ")
        worst = "no power flow" if failure else worst_in_words(result["violations"], names)
        return [name, outcome, worst, *_facts(leading_plan(result)), _mw(lost_load_mw(result))]

    yield Text("Summary", "heading")
    headings = [
        "Contingency",
        "Outcome",
        "Worst before any action",
        ">Actions",
        ">Sheds",
        ">Costs",
        ">Load lost",
    ]
    yield Table(headings, [row(*study) for study in studies])
    outcomes = Counter(leading_outcome(result) for _, result in studies)
    yield Text(
        f"Studied {counted(len(studies), 'contingency', 'contingencies')}: {outcomes['secure']} secure,"
        f" {outcomes['cleared']} cleared, {outcomes['partial']} not cleared,"
        f" {outcomes['no_solution']} with no power flow.",
        "strong",
    )
    if dark := sum(lost_load_mw(result) > 0 for _, result in studies):
        yield Text(f"Load is without supply after {dark} of them.", "alarm")
    if any(leads_with_event(result) for _, result in studies):
        yield Text(
            "Limits were broken before any outage. These outcomes are for what the outages added.", "caution"
        )


def _facts(plan: Any) -> list[object]:
    return [len(plan["actions"]), f"{plan['shed_mw']:.1f} MW", f"${plan['cost']:,.0f}"] if plan else [""] * 3


def _mw(value: float) -> str:
    return f"{value:.1f} MW" if value else ""
