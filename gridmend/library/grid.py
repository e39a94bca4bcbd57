"""What can be asked of a grid, whether this process or a service works it out."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from gridmend.library import sources
from gridmend.library.progress import ProgressChoice, Watcher, watching
from gridmend.library.results import Plan, Result
from gridmend.library.sources import File, FilePath
from gridmend.library.state import State
from gridmend.reports.names import Names
from gridmend.reports.tables import data_frame, network_table
from gridmend.service.study_types import STUDY_TYPES
from gridmend.service.study_types.fields import ActionBody
from gridmend.solvers.errors import Fault, InputError
from gridmend.solvers.network.lookup import did_you_mean
from gridmend.solvers.network.naming import called
from gridmend.solvers.network.spoken import spoken_ids

if TYPE_CHECKING:
    import pandas as pd

#: Elements by id, by name, or by end buses and circuit. A single one needs no list.
Outages = str | Iterable[str]
#: A file, or a list of which each entry is an element, a list of them, or `{"name": …, "outages": […]}`.
Contingencies = FilePath | Iterable[str | Iterable[str] | Mapping[str, Any]] | None
NetworkTable = Literal["buses", "branches", "generators", "loads", "shunts", "dc_links", "switches"]

#: What the work of each kind of study is called while it goes on.
STAGES = {
    "power_flow": "Solving",
    "corrective": "Searching",
    "check": "Checking",
    "screening": "Screening",
    "preparation": "Preparing plans",
    "preventive": "Searching",
    "crac": "Searching",
    "opf": "Optimising",
}
_LONGEST_NAME = 500


class Grid(ABC):
    """A network in one state, from `load` or a `Client`. It never changes, and threads may share it.

    `fields` are those of the REST request of the same kind. `catalogue` and `monitor` may be paths too,
    and `subsystems` names the `.sub` file of a `.mon` or `.con` file.

    `progress` is a function that takes a `Progress`, or True or False for a bar. By default a bar shows on
    a terminal and in a notebook. Ctrl-C raises `Interrupted`, and bad input raises `InputError`.
    """

    name: str
    #: What the readers of the network and of its snapshot dropped or assumed.
    warnings: tuple[str, ...]
    #: The network's id in a service; None for a grid from `load`.
    id: str | None = None

    def power_flow(self, outages: Outages = (), *, progress: ProgressChoice = None, **fields: Any) -> Result:
        """Solve an AC power flow: every voltage, flow and output, and the limits that are broken."""
        return self._ask("power_flow", fields | {"outages": _listed(outages)}, progress)

    def study(self, outages: Outages = (), *, progress: ProgressChoice = None, **fields: Any) -> Result:
        """Find ranked plans for the loss of these elements."""
        return self._ask("corrective", fields | {"outages": _listed(outages)}, progress)

    def check(
        self,
        actions: Plan | Iterable[Mapping[str, Any]],
        outages: Outages | None = None,
        *,
        progress: ProgressChoice = None,
        **fields: Any,
    ) -> Result:
        """Solve these actions step by step.

        A `Plan` brings its outages and the limits that it was made for, unless others are given.
        """
        if isinstance(actions, Plan):
            fields = actions._check_fields() | fields
        if outages is not None:
            fields["outages"] = _listed(outages)
        return self._ask("check", fields | {"actions": bare_actions(actions)}, progress)

    def screen(
        self, contingencies: Contingencies = None, *, progress: ProgressChoice = None, **fields: Any
    ) -> Result:
        """Find the contingencies that break limits. By default each single element is lost in turn."""
        return self._ask("screening", fields | _list_field(contingencies), progress)

    def prevent(
        self, contingencies: Contingencies = None, *, progress: ProgressChoice = None, **fields: Any
    ) -> Result:
        """Find few actions to take now, so that these contingencies would be secure or curable."""
        return self._ask("preventive", fields | _list_field(contingencies), progress)

    def opf(self, *, progress: ProgressChoice = None, **fields: Any) -> Result:
        """Run a full AC optimal power flow."""
        return self._ask("opf", fields, progress)

    def with_snapshot(
        self,
        snapshot: Any = None,
        *,
        timestamp: datetime | str | None = None,
        time_zone: str | None = None,
        **tables: Any,
    ) -> "Grid":
        """The same network in another state. What the snapshot leaves out keeps the value in the file.

        `snapshot` is a path, bytes, a dict, or a later state of the network as `load` takes it. `tables` are
        DataFrames or lists, such as `loads=frame`, with the elements' ids as the index or under `id`.
        `time_zone` is for times that name none.
        """
        file = sources.snapshot_file(snapshot, timestamp, tables)
        return self._with_snapshot(file, sources.plain(timestamp), time_zone)

    def to_frame(self, table: NetworkTable = "branches") -> "pd.DataFrame":
        """The elements of one kind by id, with their names, buses and main values."""
        return data_frame(network_table(table, self._state().names))

    def __repr__(self) -> str:
        network = self._state().network
        counts = (
            f"{len(network.buses)} buses, {len(network.branches)} branches, {len(network.generators)} units"
        )
        unread = f", {len(self.warnings)} in .warnings" if self.warnings else ""
        return f"<Grid {self.name!r}: {counts}{unread}>"

    def _ask(self, kind: str, fields: dict[str, Any], progress: ProgressChoice) -> Result:
        request = self._request(kind, fields)
        with watching(progress) as watcher:
            return self._run(kind, request, watcher)

    def _request(self, kind: str, fields: Mapping[str, Any]) -> dict[str, Any]:
        """As JSON, with the files that it names read."""
        request = dict(fields)
        subsystems, known = request.pop("subsystems", None), STUDY_TYPES[kind].request_type.model_fields
        if "snapshot" in request:
            raise InputError(Fault("give the state to `with_snapshot`, and ask that grid", field="snapshot"))
        if unknown := [name for name in request if name not in known]:
            raise InputError(
                Fault("unknown field" + did_you_mean(name, known), field=name) for name in unknown
            )
        if sources.is_path(request.get("catalogue")):
            request["catalogue"] = self._catalogue(request["catalogue"])
        if sources.is_path(request.get("monitor")):
            request["monitor"] = self._monitor(request["monitor"], subsystems)
        if sources.is_path(request.get("contingencies")):
            request["contingencies"] = self._contingencies(request["contingencies"], subsystems)
        if "actions" in request:
            request["actions"] = [self._with_id(action) for action in request["actions"]]
        return dict(sources.plain(request))

    def _with_id(self, action: dict[str, Any]) -> dict[str, Any]:
        """An action may name its element as a report does, such as "unit 12"."""
        element = action.get("element")
        names_no_element = action.get("switches") or action.get("kind") == "remedial_action"
        if names_no_element or not isinstance(element, str) or self._names().element(element):
            return action
        network = self._names().network
        found = spoken_ids(network, element) or called(network, element)
        return action | {"element": found[0]} if len(found) == 1 else action

    def _catalogue(self, path: FilePath) -> Any:
        from gridmend.solvers.formats.catalogue_table import read_catalogue

        return self._read(read_catalogue, path).catalogue

    def _monitor(self, given: FilePath, subsystems: FilePath | None) -> Any:
        if given in ("flows", "voltages"):
            return {"flows": given == "flows", "voltages": given == "voltages"}
        if Path(given).suffix.lower() == ".json":
            return sources.read_json(given)
        from gridmend.solvers.formats.monitor_files import read_monitor

        return self._read(read_monitor, given, subsystems).monitor

    def _contingencies(self, path: FilePath, subsystems: FilePath | None) -> list[dict[str, Any]]:
        from gridmend.solvers.formats.contingencies import load_contingencies

        found = self._read(load_contingencies, path, subsystems).contingencies
        return [{"name": each.name[:_LONGEST_NAME], "outages": list(each.outages)} for each in found]

    def _read(self, reader: Any, path: FilePath, subsystems: FilePath | None = None) -> Any:
        """A file that names elements of the network."""
        data, more = sources.read_bytes(path), [sources.read_bytes(subsystems)] if subsystems else []
        with sources.naming(path):
            loaded = reader(data, self._state().network, Path(path).name, *more)
        for warning in loaded.warnings:
            self._warn(warning)
        return loaded

    def _names(self) -> Names:
        return self._state().names

    def _warn(self, warning: str) -> None:
        warnings.warn(warning, stacklevel=7)

    @abstractmethod
    def _state(self) -> State: ...

    @abstractmethod
    def _run(self, kind: str, request: dict[str, Any], watcher: Watcher | None) -> Result: ...

    @abstractmethod
    def _with_snapshot(self, file: File, timestamp: str | None, time_zone: str | None) -> "Grid": ...


def bare_actions(actions: Any) -> list[dict[str, Any]]:
    """From a plan or a list. A plan's actions carry their results too, and only what to do is taken."""
    listed = sources.plain(actions.get("actions") if isinstance(actions, Mapping) else actions)
    if not isinstance(listed, list) or not all(isinstance(action, dict) for action in listed):
        raise InputError(Fault("must be a list of actions, or a plan", field="actions"))
    return [{name: action[name] for name in ActionBody.model_fields if name in action} for action in listed]


def _listed(outages: Outages) -> Any:
    return [outages] if isinstance(outages, str) else outages


def _list_field(contingencies: Contingencies) -> dict[str, Any]:
    """Left out, it can come from the network's defaults."""
    return {} if contingencies is None else {"contingencies": contingencies}
