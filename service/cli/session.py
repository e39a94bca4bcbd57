"""One run of a command that studies a file: read it, run with progress, print, and write what is asked."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import typer

from gridmend.apply.formats import ExportFormat, format_of
from gridmend.library.local_grid import run_here
from gridmend.library.progress import Interrupted
from gridmend.library.results import Result
from gridmend.library.sources import write_bytes
from gridmend.library.studied import Setting, Studied
from gridmend.reports.files import writer_for
from gridmend.service.cli import inputs, printing
from gridmend.service.cli.exits import Exit
from gridmend.service.cli.watching import Narrator
from gridmend.service.processes import usable_cores
from gridmend.solvers.cycles import resume_cycle_collection
from gridmend.solvers.errors import InputError
from gridmend.solvers.memory import keep_freed_memory

_MOST_PROCESSES = 8
#: The study of a smaller grid is over before more processes have paid for their start.
_LEAST_BUSES_TO_FORK = 30


class Session:
    def __init__(self, flags: Mapping[str, Any]) -> None:
        """`flags` are the command's parameters. Files that cannot be written are refused before any work."""
        self._flags = flags
        self.narrator = Narrator(flags.get("progress"), as_json=flags.get("as_json", False))
        if flags.get("report_file"):
            writer_for(flags["report_file"])
        if flags.get("export_file"):
            self._export_format()
        elif flags.get("export_format"):
            raise InputError("--export-format needs --export FILE")
        for path in filter(None, map(flags.get, ("report_file", "export_file", "audit_file", "out"))):
            if not Path(path).expanduser().parent.is_dir():
                raise InputError(f"cannot write {path}: there is no such folder")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.narrator.close()

    def load(self) -> inputs.CommandGrid:
        return inputs.load_grid(self._flags, self.narrator)

    def run(self, studied: Studied) -> Result:
        """After Ctrl-C it prints what is verified so far, and ends the command."""
        keep_freed_memory()
        resume_cycle_collection()
        cores = usable_cores() if len(studied.state.network.buses) >= _LEAST_BUSES_TO_FORK else 1
        processes = self._flags.get("processes", 1) or min(cores, _MOST_PROCESSES)
        try:
            return run_here(studied, self.narrator, processes)
        except Interrupted as stop:
            self.narrator.close()
            if stop.result is not None:
                self.print(stop.result)
            raise typer.Exit(Exit.INTERRUPTED) from None
        finally:
            self.narrator.close()

    def print(self, result: Result) -> None:
        if self._flags.get("as_json"):
            printing.print_json(result.to_dict())
        else:
            printing.print_blocks(result._blocks(), unfold=self._flags.get("all_plans", False))

    def answer(self, studied: Studied) -> Result:
        """Run, print, and write the report."""
        result = self.run(studied)
        self.print(result)
        if path := self._flags.get("report_file"):
            result.report(path)
        return result

    def export(self, studied: Studied, result: Any, rank: int | str) -> None:
        """If the command has `--export`. `rank` is as `--export-plan` takes it."""
        if path := self._flags.get("export_file"):
            actions = studied.study.type.actions(result, "event" if rank == "event" else int(rank))
            write_bytes(path, Setting(studied).exported(actions, self._export_format()))
            self._warn_of_export(result, rank if rank == "event" else int(rank))

    @staticmethod
    def _warn_of_export(result: Any, rank: int | str) -> None:
        """A file does not say whether its plan works."""
        if rank == 0:
            return
        plan = (
            result["event_plan"] if rank == "event" else result.get("plan") or result["plans"][int(rank) - 1]
        )
        if not plan["clears"]:
            has_better = rank != "event" and (result.get("event_plan") or {}).get("clears")
            advice = "; --export-plan event takes the event plan, which does" if has_better else ""
            printing.print_warnings([f"The exported plan does NOT clear{advice}."])

    def _export_format(self) -> ExportFormat:
        return self._flags.get("export_format") or format_of(self._flags["export_file"])
