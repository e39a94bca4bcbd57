"""A grid whose studies run in the calling thread, with no server."""

import copy
import threading
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from datetime import UTC, datetime
from typing import Any, Self

from gridmend.library import sources
from gridmend.library.grid import STAGES, Grid
from gridmend.library.progress import Interrupted, Progress, Watcher
from gridmend.library.results import Result, result_of
from gridmend.library.sources import File, FilePath
from gridmend.library.state import State
from gridmend.library.studied import Studied
from gridmend.service.encoding import Document
from gridmend.service.study_input import StudyInput, snapshot_used
from gridmend.service.study_types import STUDY_TYPES
from gridmend.service.study_types.fields import Body, CatalogueBody, checked
from gridmend.service.study_types.study_type import StudyType
from gridmend.service.worker.local import LocalRun, is_interruption, load_solvers
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.validation import validate_request
from gridmend.solvers.formats.read import read_network
from gridmend.solvers.network.snapshot import apply_snapshot

#: The linear solver under the interior-point method keeps its state in global variables.
_ONE_OPF_AT_A_TIME = threading.RLock()

LOADING = "Loading the solvers"
COMPILING = "Compiling the solvers, once"


def load(
    source: Any,
    *,
    name: str = "",
    defaults: Mapping[str, Any] | FilePath | None = None,
    catalogue: Mapping[str, Any] | FilePath | None = None,
) -> Grid:
    """Read a network from a path, bytes, a pandapower net, a pypowsybl network or a PYPOWER case.

    The grid is a copy, which later changes to `source` do not reach. `defaults` are for the fields that a
    request leaves out, and `catalogue` is the control catalogue that every request starts from.
    """
    grid = LocalGrid(sources.file_of(source, name))
    grid.name = name or grid.name
    if defaults is not None:
        from gridmend.service.defaults import validate_defaults

        grid.use_defaults(defaults)
        validate_defaults(grid.state.network, grid.defaults)
    if catalogue is not None:
        given = grid._catalogue(catalogue) if not isinstance(catalogue, Mapping) else sources.plain(catalogue)
        grid.catalogue = checked(CatalogueBody, given)
        validate_request(grid.state.network, StudyOptions(catalogue=grid.catalogue.catalogue()))
    return grid


class LocalGrid(Grid):
    def __init__(self, file: File) -> None:
        loaded = read_network(*file)
        self.name, self.warnings = loaded.network.name, loaded.warnings
        self._file_warnings = loaded.warnings
        self.state = self.as_read = State(loaded.network)
        self.defaults = Body()
        self.catalogue = CatalogueBody()
        #: The snapshot's `id`, `timestamp` and `warnings`.
        self.snapshot: Document | None = None

    def use_defaults(self, given: Mapping[str, Any] | FilePath) -> None:
        from gridmend.service.defaults import NetworkDefaults

        if isinstance(given, Mapping):
            self.defaults = checked(NetworkDefaults, sources.plain(given))
        else:
            document = sources.read_json(given)
            with sources.naming(given):
                self.defaults = checked(NetworkDefaults, document)

    def _state(self) -> State:
        return self.state

    def _with_snapshot(self, file: File, timestamp: str | None, time_zone: str | None) -> Self:
        from gridmend.solvers.formats.snapshots import read_snapshot
        from gridmend.solvers.formats.time_zones import site_zone

        network, grid = self.as_read.network, copy.copy(self)
        read = read_snapshot(file.data, network, file.name, timestamp, time_zone=site_zone(time_zone))
        grid.state = State(apply_snapshot(network, read.snapshot))
        grid.warnings = (*self._file_warnings, *read.warnings)
        grid.snapshot = {
            "id": file.name or "snapshot",
            "timestamp": read.snapshot.timestamp.isoformat(),
            "warnings": [*read.warnings],
        }
        return grid

    def _run(self, kind: str, request: dict[str, Any], watcher: Watcher | None) -> Result:
        return run_here(self.accepted(kind, request, watcher), watcher)

    def accepted(self, kind: str, fields: Mapping[str, Any], watcher: Watcher | None = None) -> Studied:
        """As the API accepts a request. Bad input is refused before any solver is loaded."""
        study_type = STUDY_TYPES[kind]
        request = checked(study_type.request_type, fields)
        blaming: AbstractContextManager[None] = nullcontext()
        if self.defaults.model_fields_set:
            from gridmend.service.defaults import blaming_defaults, with_defaults

            request, taken = with_defaults(request, self.defaults)
            blaming = blaming_defaults(taken)
        request = study_type.with_catalogue(request, self.catalogue)
        with blaming:
            study_type.validate(self.state.network, request)
        if watcher:
            watcher(Progress(LOADING))
        _load_solvers(study_type, watcher)
        used = None
        if self.snapshot:
            from gridmend.service.settings import ApiSettings

            used = snapshot_used(self.snapshot, datetime.now(UTC), ApiSettings.stale_after_s)
        study = StudyInput(study_type, request, used, self.as_read.self_check.lasting)
        return Studied(study, self.state, self.as_read)


def _load_solvers(study_type: StudyType[Any], watcher: Watcher | None) -> None:
    def count(done: int, total: int) -> None:
        if watcher:
            watcher(Progress(COMPILING, done, total))

    load_solvers(study_type, count)


def run_here(studied: Studied, watcher: Watcher | None, processes: int = 1) -> Result:
    """Only the command line asks for more than one process."""
    study, first_plan = studied.study, None
    kind = study.type.name

    def changed() -> None:
        nonlocal first_plan
        if watcher is None:
            return
        if first_plan is None and kind == "corrective" and (so_far := run.so_far()):
            plan = result_of(so_far, studied).plan
            first_plan = plan if plan and plan.clears else None
        watcher(Progress(STAGES.get(kind, "Solving"), *run.parts_done, first_plan))

    _load_solvers(study.type, watcher)
    with studied.state.base_case() as base, _ONE_OPF_AT_A_TIME if kind == "opf" else nullcontext():
        run = LocalRun(study, base)
        try:
            return result_of(run.run(processes, changed), studied)
        except BaseException as error:
            if not is_interruption(error):
                raise
            verified = run.interrupted()
            raise Interrupted(result_of(verified, studied) if verified else None) from None
