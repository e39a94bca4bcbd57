"""`gridmend screen`."""

from typing import Annotated, Any

import typer

from gridmend.service.cli import flags, lists
from gridmend.service.cli.exits import Exit
from gridmend.service.cli.flags import study_flag

_EXITS = {
    "secure": Exit.OK,
    "insecure": Exit.NOT_CLEARED,
    "incomplete": Exit.NOT_CLEARED,
    "no_solution": Exit.NO_POWER_FLOW,
}


@flags.with_flags(flags.LIMITS, {"catalogue_file": flags.PLANS["catalogue_file"]}, flags.OUTPUT)
def screen(
    context: typer.Context,
    file: flags.NetworkFile,
    contingencies: lists.ListFile = None,
    outages: lists.SingleOutages = None,
    elements: lists.Elements = None,
    snapshot_file: flags.SnapshotFile = None,
    time_zone: flags.TimeZone = None,
    as_json: flags.AsJson = False,
    processes: flags.Processes = None,
    near_flow: Annotated[
        float | None, study_flag("near-flow", "Warn of flows within this share of their rating.", "Limits")
    ] = None,
    near_voltage_pu: Annotated[
        float | None, study_flag("near-voltage-pu", "Warn of voltages this close to a limit.", "Limits")
    ] = None,
    pairs: Annotated[
        list[str] | None,
        study_flag(
            "pairs",
            "Also lose every two of these lines: ids or patterns separated by commas, or a JSON selector.",
            metavar="WHAT",
        ),
    ] = None,
    paired_from_kv: Annotated[
        float | None,
        study_flag("pairs-min-kv", "Also lose every two lines of this voltage or more.", metavar="KV"),
    ] = None,
    prune_pairs: Annotated[
        bool | None, flags.switch("prune-pairs", "Solve only the pairs that a bound does not clear.")
    ] = None,
    deadline_s: flags.DeadlineS = None,
    **shared: Any,
) -> None:
    """Screen every single outage, or a list of contingencies, with no server.

    Exits with 0 if all are secure, 1 if any is not or was not screened, 2 on bad input, and 3 if
    the grid has no power flow before any outage.
    """
    from gridmend.service.cli.session import Session

    with Session(context.params) as session:
        result = session.answer(session.load().of_list("screening", context.params))
    raise typer.Exit(_EXITS[result["outcome"]])
