"""Progress on standard error: a line that is redrawn on a terminal, and now and then a new one elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from gridmend.library.progress import Bar, Progress
from gridmend.reports.plan import in_brief, orders
from gridmend.service.cli.printing import say

#: Without a terminal: work that is over by then says nothing, and later lines are this far apart.
_QUIET_S, _EVERY_S = 2.0, 5.0


class Narrator:
    def __init__(self, wanted: bool | None, *, as_json: bool = False) -> None:
        """By default a program that reads JSON from a pipe is told nothing."""
        self._is_terminal = sys.stderr.isatty()
        self._is_on = wanted if wanted is not None else self._is_terminal or not as_json
        self._began, self._has_told_plan = time.monotonic(), False
        self._next_line, self._stage = self._began + (0 if wanted else _QUIET_S), ""
        self._bar: Bar | None = None
        #: Put before each stage, for one contingency of a list.
        self.prefix = ""

    def stage(self, text: str) -> None:
        self._draw(Progress(text))

    def _draw(self, progress: Progress) -> None:
        """Of the time before any process is forked, when no thread may run."""
        self._show(progress)
        if self._bar:
            self._bar.draw()

    def __call__(self, progress: Progress) -> None:
        from gridmend.library.local_grid import COMPILING, LOADING

        if progress.stage in (LOADING, COMPILING):
            if progress.stage == COMPILING and progress.done == 0:
                self._next_line = self._began
            return self._draw(progress)
        self._show(progress)
        if self._bar:
            self._bar.draw()
            self._bar.start_ticking()
        if self._is_on and (plan := progress.first_plan) and not (self._has_told_plan or self.prefix):
            self._has_told_plan, seconds = True, time.monotonic() - self._began
            with self.aside():
                steps = orders(plan, plan._setting.origin.names)
                say(f"First plan after {seconds:.1f} s: {steps}", "green", stderr=True)
                say(f"It {in_brief(plan).partition(' (')[0]}. Looking for better ones.", stderr=True)

    def _show(self, progress: Progress) -> None:
        if not self._is_on:
            return
        progress, now = replace(progress, stage=self.prefix + progress.stage), time.monotonic()
        if self._is_terminal:
            self._bar = self._bar or Bar()
            self._bar.show(progress)
        elif now >= self._next_line and (progress.stage != self._stage or now >= self._next_line + _EVERY_S):
            share = f", {100 * progress.done // progress.total} %" if progress.total else ""
            say(f"{progress.stage}{share} ({now - self._began:.0f} s)", stderr=True)
            self._next_line, self._stage = now, progress.stage

    @contextmanager
    def aside(self) -> Iterator[None]:
        with self._bar.aside() if self._bar else nullcontext():
            yield

    def close(self) -> None:
        """It may be used again."""
        if self._bar:
            self._bar.close()
            self._bar = None
