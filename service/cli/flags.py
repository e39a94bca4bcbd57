"""Flags that several commands share.

A study flag is None unless it is given. Its parameter has the name of the request's field, or ends in
`_file` if the field is read from a file. Choices are spelled out here, since the solvers' types load NumPy.
"""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from gridmend.apply.formats import ExportFormat


def setting(name: str, help: str, **more: Any) -> Any:
    """The flag `--NAME`, which the variable `GRIDMEND_NAME` can also give."""
    return typer.Option(f"--{name}", envvar="GRIDMEND_" + name.upper().replace("-", "_"), help=help, **more)


def study_flag(name: str, help: str, panel: str = "Study", **more: Any) -> Any:
    return typer.Option(f"--{name}", help=help, rich_help_panel=panel, show_default=False, **more)


def switch(name: str, help: str, panel: str = "Study") -> Any:
    """With a `--no-` form, to override the defaults."""
    return study_flag(f"{name}/--no-{name}", help, panel)


def _rank_or_event(text: str) -> str:
    if text != "event" and not text.isdecimal():
        raise typer.BadParameter("give a plan's rank, 0 for the outages alone, or `event`")
    return text


Port = Annotated[int, setting("port", "0 takes any free port.", min=0, max=65535)]
CacheMb = Annotated[int, setting("cache-mb", "Budget for factors and solved states in Redis.", min=1)]
DrainS = Annotated[float, setting("drain-s", "On SIGTERM, how long running work may go on.", min=0)]
LogLevel = Annotated[Literal["debug", "info", "warning", "error"], setting("log-level", "Of the JSON log.")]
REDIS_URL_HELP = "redis://, rediss://, unix:// or redis+sentinel://. With a password, prefer the variable."

NetworkFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A network in any supported format, or example:ieee118.")
]
SnapshotFile = Annotated[Path | None, typer.Option("--snapshot", help="A snapshot to apply to the network.")]
TimeZone = Annotated[
    str | None, setting("time-zone", "The site's, such as Europe/Paris, for snapshots' times that name none.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as the API gives it.")]
AllPlans = Annotated[bool, typer.Option("--all-plans", help="Print every plan in full, not only the first.")]
ExportPlan = Annotated[
    str,
    typer.Option(
        "--export-plan",
        metavar="RANK",
        callback=_rank_or_event,
        help="The plan to export: its rank, or `event` for the event plan.",
    ),
]
Processes = Annotated[
    int | None,
    typer.Option(
        "--workers", min=1, help="Local processes. By default one a core, up to 8; one for a tiny grid."
    ),
]

Outages = Annotated[
    list[str] | None,
    study_flag(
        "outage",
        'An element lost: its id, a name such as "unit 12", or end buses and circuit. Repeat for more.',
        metavar="ID",
    ),
]
Controls = Annotated[
    list[str] | None, study_flag("controls", "Kinds that may move, separated by commas.", metavar="KINDS")
]
DeadlineS = Annotated[float | None, study_flag("deadline-s", "End by then, with the best found.")]
NextOutage = Annotated[
    Literal["report", "rank"] | None,
    study_flag("next-outage", "Screen the next single outage after each plan."),
]
FlowMargin = Annotated[
    float | None, study_flag("flow-margin", "Share of each rating to keep free.", "Limits")
]
VoltageMarginPu = Annotated[
    float | None, study_flag("voltage-margin-pu", "Kept free at both ends of each band.", "Limits")
]

_SELECTOR = "ids or patterns separated by commas, a selector in JSON, or a .json file."

PROGRESS: dict[str, Any] = {
    "progress": Annotated[
        bool | None,
        typer.Option(
            "--progress/--no-progress",
            help="On standard error. By default on, except with --json and no terminal.",
            show_default=False,
        ),
    ],
}
OUTPUT: dict[str, Any] = PROGRESS | {
    "report_file": Annotated[
        Path | None,
        typer.Option("--report", help="Also write a .csv or .xlsx file, or an .html page with pictures."),
    ],
}
EXPORT: dict[str, Any] = {
    "export_file": Annotated[
        Path | None,
        typer.Option(
            "--export",
            help="Write the network after the plan (.m or .json), or the plan as a PSS/E script (.py).",
        ),
    ],
    "export_format": Annotated[
        ExportFormat | None,
        typer.Option(
            "--export-format", help="powsybl is PowSyBl's action list. By default the file's ending decides."
        ),
    ],
}
#: Of every command that judges a contingency.
LIMITS: dict[str, Any] = {
    "defaults_file": Annotated[
        Path | None, study_flag("defaults", "The network's defaults, in JSON. A flag overrides them.")
    ],
    "balance": Annotated[
        Literal["distributed", "slack", "paired"] | None,
        study_flag("balance", "Who takes up a change in the balance."),
    ],
    "flow_limit": Annotated[
        Literal["file", "mva", "current", "mw"] | None,
        study_flag("flow-limit", "What a rating limits.", "Limits"),
    ],
    "flow_margin": FlowMargin,
    "voltage_margin_pu": VoltageMarginPu,
    "only_new_violations": Annotated[
        bool | None, switch("only-new-violations", "Count only what the outages cause or worsen.", "Limits")
    ],
    "worsening_tolerance": Annotated[
        float | None,
        study_flag(
            "worsening-tolerance", "Share of its rating by which an old violation may grow.", "Limits"
        ),
    ],
    "monitor": Annotated[
        str | None,
        study_flag(
            "monitor",
            "Which limits count: flows, voltages, JSON, or a JSON, .mon or .sub file.",
            "Limits",
            metavar="WHAT",
        ),
    ],
    "regulators": Annotated[
        list[str] | None,
        study_flag("regulators", "Those that act in every power flow, separated by commas.", metavar="KINDS"),
    ],
    "subsystems_file": Annotated[
        Path | None,
        study_flag("subsystems", "The PSS/E .sub file that a .mon or .con file refers to.", "Limits"),
    ],
}
#: Of every command that makes or checks plans.
PLANS: dict[str, Any] = {
    "catalogue_file": Annotated[
        Path | None, study_flag("catalogue", "A control catalogue: JSON, CSV or Excel.", "Plans")
    ],
    "max_shed_fraction": Annotated[float | None, study_flag("max-shed-fraction", "Of each load.", "Plans")],
    "time_limit_s": Annotated[
        float | None, study_flag("time-limit-s", "Time there is to carry out a plan.", "Plans")
    ],
    "action_cost": Annotated[float | None, study_flag("action-cost", "$ for each action.", "Plans")],
    "value_of_lost_load": Annotated[float | None, study_flag("value-of-lost-load", "$/MWh shed.", "Plans")],
    "max_closing_angle_deg": Annotated[
        float | None, study_flag("max-closing-angle-deg", "Across any breaker to be closed.", "Plans")
    ],
    "max_closing_voltage_pu": Annotated[
        float | None, study_flag("max-closing-voltage-pu", "Across any breaker to be closed.", "Plans")
    ],
    "max_voltage_jump_pu": Annotated[
        float | None, study_flag("max-voltage-jump-pu", "At any bus, in a step that switches.", "Plans")
    ],
    "movable": Annotated[
        list[str] | None, study_flag("movable", f"Only these may move: {_SELECTOR}", "Plans", metavar="WHAT")
    ],
    "locked": Annotated[
        list[str] | None, study_flag("locked", f"These may not move: {_SELECTOR}", "Plans", metavar="WHAT")
    ],
}
#: Of the commands that study one contingency.
MARGINS: dict[str, Any] = {
    "load_error": Annotated[
        float | None,
        study_flag("load-error", "Standard deviation of each load's error, as a share.", "Plans"),
    ],
    "balancing_reserve_mw": Annotated[
        float | None,
        study_flag(
            "balancing-reserve-mw",
            "What the balancing units may be asked for. By default the largest unit's output.",
            "Plans",
        ),
    ],
}


def with_flags(*groups: Mapping[str, Any]) -> Callable[[Any], Callable[..., None]]:
    """Typer sees these flags in place of the command's last parameter, `**shared`."""

    def add(command: Any) -> Callable[..., None]:
        *own, _ = inspect.signature(command).parameters.values()
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
            for group in groups
            for name, flag in group.items()
        ]
        command.__signature__ = inspect.Signature([*own, *added])
        return command

    return add
