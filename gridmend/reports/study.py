"""A study, a check and a power flow in words."""

from collections.abc import Iterator
from typing import Any

from gridmend.reports.automatons import steps_taken
from gridmend.reports.blocks import GAP, Block, Folded, Table, Text, amount, counted
from gridmend.reports.names import Names
from gridmend.reports.plan import caveats, in_brief, orders, plan_blocks
from gridmend.reports.violations import MOST_STANDING, violations_table

_MOST_IN_A_LINE = 4
_OUTCOMES = {
    "secure": "Secure: no limit is broken.",
    "cleared": "Cleared: every plan marked so was verified by a full AC power flow.",
    "partial": "Partial: no plan was found that clears every violation.",
    "insecure": "Insecure: limits are broken.",
    "no_solution": "No solution: no power flow was found.",
}
_EVENT_OUTCOMES = _OUTCOMES | {
    "secure": "Secure: the outages break no further limit.",
    "cleared": "Cleared: the event plan cures all that the outages caused, by a full AC power flow.",
    "partial": "Partial: no plan was found that cures all that the outages caused.",
}


def leads_with_event(result: Any) -> bool:
    """Whether limits were broken before the outages, so that the plan for the event alone comes first."""
    return "event_outcome" in result and bool(result["outages"])


def leading_plan(result: Any) -> Any:
    """Of a result of any kind; None if it has none."""
    if leads_with_event(result):
        return result["event_plan"]
    return result.get("plan") or next(iter(result.get("plans", ())), None)


def leading_outcome(result: Any) -> str:
    return str(result["event_outcome" if leads_with_event(result) else "outcome"])


def study_blocks(result: Any, names: Names) -> Iterator[Block]:
    yield from _situation(result, names)
    has_event = leads_with_event(result)
    if first := leading_plan(result):
        yield GAP
        yield from plan_blocks("Event plan" if has_event else "Plan 1", first, names)
    if others := result["plans"][0 if has_event else 1 :]:
        yield GAP
        yield Text("Plans for the standing violations too" if has_event else "Other plans", "heading")
    for plan in others:
        title = f"Plan {plan['rank']}"
        summary = "; ".join([f"{title}: {in_brief(plan)}", *caveats(plan)])
        gist = orders(plan, names) if len(plan["actions"]) <= _MOST_IN_A_LINE else ""
        yield Folded(summary, plan_blocks(title, plan, names), gist)
    if len(result["curve"]) > 1:
        yield GAP
        yield Text(f"The best plan for each number of actions (objective: {result['objective']})", "strong")
        yield Table([">Actions", "Clears", ">Objective", ">Severity left"], _curve_rows(result["curve"]))
    yield GAP
    if free := result.get("free_optimum"):
        yield Text(
            f"With every control free: {free['objective']:,.2f}, in {counted(free['actions'], 'action')}."
        )
    yield from _verdict(result)
    for hint in result.get("hints", ()):
        yield Text(f"Hint: {names.within(hint)}")
    if result["cut_by_deadline"]:
        yield Text("The deadline cut the search short; more time may give better plans.")
    yield from names.warnings(result)


def check_blocks(result: Any, names: Names) -> Iterator[Block]:
    yield from _situation(result, names)
    yield GAP
    yield from plan_blocks("Your plan", result["plan"], names)
    yield from names.warnings(result)


def power_flow_blocks(result: Any, names: Names) -> Iterator[Block]:
    yield from _situation(result, names)
    yield GAP
    if state := result["state"]:
        if state["worst_branch"]:
            yield Text(
                f"Most loaded: {names.full(state['worst_branch'])} at {state['worst_loading_pct']:.1f} %"
            )
        yield Text(
            f"Worst voltage: {names.full(state['worst_bus'])} at {amount(state['worst_voltage_pu'], 'pu')}"
        )
        yield Text(f"Losses: {state['losses_mw']:.1f} MW")
    yield _headline(result, result["outcome"], of_event=False)
    yield from names.warnings(result)


def lost_load_mw(result: Any) -> float:
    dark_mw = sum(island["load_mw"] for island in result["islands"] if not island["live"])
    return float(max(result["lost_load_mw"], dark_mw))


def _headline(result: Any, outcome: str, *, of_event: bool) -> Text:
    of_event = of_event or (outcome == "secure" and bool(result["violations"]))
    headline = (_EVENT_OUTCOMES if of_event else _OUTCOMES)[outcome]
    if (lost_mw := lost_load_mw(result)) <= 0:
        return Text(headline, "strong")
    lost = f"Load lost: {lost_mw:.1f} MW have no supply, which no plan restores."
    return Text(f"{lost} As for limits, {headline.partition(': ')[2]}", "alarm")


def _verdict(result: Any) -> Iterator[Block]:
    has_event = leads_with_event(result)
    yield _headline(result, leading_outcome(result), of_event=has_event)
    if has_event:
        found = "Plan 1 clears" if result["outcome"] == "cleared" else "No plan was found that clears"
        yield Text(f"{found} the standing violations too.")
    if fewest := result["min_actions"]:
        goal = " for them all" if has_event else ""
        yield Text(f"The shortest plan found{goal} has {counted(fewest, 'action')}.")
        if 1 < (bound := result.get("min_actions_linear_bound") or 0) <= fewest:
            yield Text(f"By linear sensitivities, no fewer than {bound} can clear.")
        if (unshed := result.get("min_actions_without_shedding", fewest)) is None:
            yield Text("No plan was found that clears without shedding load.")
        elif unshed != fewest:
            yield Text(f"The shortest that sheds no load has {unshed}.")


def _situation(result: Any, names: Names) -> Iterator[Block]:
    outages = result["outages"]
    yield Text(f"Outages: {', '.join(dict.fromkeys(map(names.full, outages))) or 'none'}", "strong")
    if snapshot := result.get("snapshot"):
        yield Text(f"Snapshot: {snapshot['id']} of {snapshot['timestamp']}")
    yield from steps_taken(result.get("automatons", []), names)
    if result["no_solution"]:
        yield Text(f"No power flow: {names.within(result['no_solution']['message'])}", "trouble")
    if result["lost_load_mw"]:
        yield Text(f"Load left without supply: {result['lost_load_mw']:.1f} MW", "trouble")
    standing = [each for each in result["violations"] if each["preexisting"] and outages]
    if new := [each for each in result["violations"] if not (each["preexisting"] and outages)]:
        yield GAP
        yield Text(f"{counted(len(new), 'violation')} before any action", "alarm")
        yield violations_table(new, names)
    if standing:
        yield GAP
        yield Text(
            f"{counted(len(standing), 'standing violation')}, which the outages did not worsen", "caution"
        )
        yield violations_table(standing, names, MOST_STANDING)


def _curve_rows(curve: list[Any]) -> list[list[str]]:
    """Neighbours that read the same share a row."""
    rows: list[list[str]] = []
    for point in curve:
        cells = _curve_cells(point)
        if rows and rows[-1][1:] == cells:
            rows[-1][0] = f"{rows[-1][0].split()[0]} to {point['n']}"
        else:
            rows.append([str(point["n"]), *cells])
    return rows


def _curve_cells(point: Any) -> list[str]:
    if point["status"] != "done" or point["value"] is None:
        return [f"unknown: {point.get('reason', 'no value')}", "", ""]
    return ["yes", f"{point['value']:,.2f}", ""] if point["clears"] else ["no", "", f"{point['value']:.4f}"]
