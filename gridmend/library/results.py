"""Results and plans: the API's fields, with tables, readable forms, and ways into other tools."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gridmend.apply.formats import ExportFormat, format_of
from gridmend.library.records import Action, Record
from gridmend.library.sources import FilePath, write_bytes
from gridmend.library.studied import Origin, Setting
from gridmend.reports import files, html, tables
from gridmend.reports.blocks import Block, Picture
from gridmend.reports.plan import plan_blocks
from gridmend.reports.study import leading_plan, leads_with_event
from gridmend.reports.views import result_blocks, title_of
from gridmend.service.encoding import Document
from gridmend.service.study_types.corrective import ContingencyRequest, actions_of

if TYPE_CHECKING:
    import pandas as pd

_PLAN_FIELDS = ("plan", "plans", "event_plan", "event_plans", "corrective_plan")


class _OfStudy(Record):
    """A part of a result, which may hold plans."""

    _setting: Setting

    def __init__(self, fields: Document, setting: Setting) -> None:
        super().__init__(fields)
        self.__dict__["_setting"] = setting

    def _inner(self, name: str, fields: Document) -> Record:
        setting = self._setting
        if name in _PLAN_FIELDS:
            return Plan(fields, replace(setting, of_event=name.startswith("event")))
        if name == "contingencies":
            setting = replace(setting, outages=fields["outages"], earlier=self._fields.get("plan"))
        return _OfStudy(fields, setting)


class _Readable(_OfStudy):
    def _blocks(self) -> Iterator[Block]:
        raise NotImplementedError

    def _pictures(self) -> Iterator[Picture]:
        raise NotImplementedError

    def _illustrated(self) -> list[Block]:
        return [*self._blocks(), *self._pictures()]

    def __repr__(self) -> str:
        from gridmend.reports import terminal

        return terminal.as_text(self._blocks())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return html.fragment(self._illustrated())


class Plan(_Readable):
    """Actions in the order to carry them out, and what a full AC power flow says of them.

    It has every field of the API's plan. Act on it only if it `clears`.
    """

    _optional = ("next_outage", "after_regulators", "broken_rules")

    id: str
    rank: int
    clears: bool
    actions: list[Action]
    shed_mw: float
    cost: float
    confidence: float | None
    #: The units that balance, each with `element`, `from_` and `to` in MW.
    pickup: list[Record]
    #: The limits that are still broken after it.
    violations: list[Record]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each step."""
        return tables.data_frame(tables.steps_table(self._fields, self._setting.origin.names))

    def apply_to(self, source: Any) -> None:
        """Enter the outages, the actions and every unit's output in a pandapower net, a pypowsybl network
        or a PYPOWER case, in place. Its own power flow then shows the state after the plan.

        Raises `InputError`, and changes nothing, if it cannot take one of the changes. Warns if it is not
        in the state that was studied.
        """
        from gridmend.library.applying import apply_to

        apply_to(source, self._setting, self._fields)

    def export(self, format: ExportFormat) -> str:
        """The outages and the plan as a PSS/E change script (`psse`) or PowSyBl's action list (`powsybl`),
        or the whole network after them (`matpower` or `json`)."""
        return self._setting.exported(actions_of(self._fields), format).decode()

    def save(self, path: FilePath, format: ExportFormat | None = None) -> None:
        """Write `export` to a file. By default its ending tells the format: `.py`, `.m` or `.json`."""
        write_bytes(path, self.export(format or format_of(path)).encode())

    def _check_fields(self) -> Document:
        """Of a request that judges the plan as its study did."""
        setting = self._setting
        request = setting.origin.inputs().study.request.model_dump(
            mode="json", exclude={"snapshot", "deadline_s"}
        )
        fields = {name: value for name, value in request.items() if name in ContingencyRequest.model_fields}
        options = setting.options()
        return fields | {"outages": list(options.outages), "only_new_violations": options.only_new_violations}

    def _inner(self, name: str, fields: Document) -> Record:
        return Action(fields) if name == "actions" else Record(fields)

    def _blocks(self) -> Iterator[Block]:
        title = "Event plan" if self._setting.of_event else f"Plan {self.rank}"
        return plan_blocks(title, self._fields, self._setting.origin.names)

    def _pictures(self) -> Iterator[Picture]:
        from gridmend.reports.diagram import diagrams

        return diagrams(self._setting.diagram(self._fields), self._setting.origin.names)


class Result(_Readable):
    """The `result` of the API's study, with every field of its kind.

    `print` gives the text of the command line. A notebook shows the curve and the diagram too.
    """

    _optional = ("event_plan", "event_plans", "event_outcome", "free_optimum", "alo")

    outcome: str
    #: After the outages and before any action.
    violations: list[Record]
    #: Of a study, by rank.
    plans: list[Plan]
    #: Where limits were broken before the outages: the plan for what the outages caused or worsened.
    event_plan: Plan | None
    warnings: list[str]

    @property
    def plan(self) -> Plan | None:
        """The plan to look at first, if there is any. Of a study, that is `event_plan` where limits were
        broken before the outages, and else the first of `plans`."""
        plan = leading_plan(self._fields)
        return Plan(plan, replace(self._setting, of_event=leads_with_event(self._fields))) if plan else None

    @property
    def study_id(self) -> str | None:
        """The study's id in the service that ran it; None for a grid from `load`."""
        return self._setting.origin.study_id

    def to_frame(self, table: str | None = None) -> "pd.DataFrame":
        """One of the result's lists, such as `violations`, `curve`, `buses` or `steps`.

        By default a study's `plans`, a check's `steps`, the `contingencies` of a list, a power flow's
        `branches` and an optimum's `generators`.
        """
        origin = self._setting.origin
        return tables.data_frame(tables.result_table(origin.kind, self._fields, origin.names, table))

    def report(self, path: FilePath) -> None:
        """Write a `.csv` of the main table, an `.xlsx` of every table, or one `.html` page with pictures."""
        write, origin = files.writer_for(path), self._setting.origin
        sheets = tables.report_tables(origin.kind, self._fields, origin.names)
        write_bytes(path, write(files.Report(title_of(origin.kind, origin.names), self._illustrated, sheets)))

    def _blocks(self) -> Iterator[Block]:
        origin = self._setting.origin
        return result_blocks(origin.kind, self._fields, origin.names)

    def _pictures(self) -> Iterator[Picture]:
        origin, fields = self._setting.origin, self._fields
        from gridmend.reports.charts import charts

        yield from charts(origin.kind, fields, origin.names)
        if plan := self.plan:
            yield from plan._pictures()
        elif origin.kind in ("corrective", "power_flow") and fields["state"]:
            from gridmend.reports.diagram import diagrams

            yield from diagrams(self._setting.diagram(None), origin.names)


def result_of(document: Document, origin: Origin) -> Result:
    return Result(document, Setting(origin))
