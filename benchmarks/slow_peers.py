"""A slow peer on one outage, in a process of its own, with the answer kept for later runs.

The time is the lesser of the wall time and the CPU time, so that neither a busy machine nor the peer's own
threads count against it.
"""

import hashlib
import multiprocessing
import os
from dataclasses import asdict, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from statistics import median

import orjson
import psutil

from benchmarks import peers
from benchmarks.over_http import Answer
from benchmarks.scenarios import CACHE, secure_network
from gridmend.solvers.powerflow.base_case import prepare

#: Six times our deadline. Ipopt stops by itself, after 400 iterations.
OPENRAO_LIMIT_S = 30.0
#: Allowed on top of the limit, for building OpenRAO's model and judging its answer.
_BUILDING_S = 5.0
_MEASURED_AGAIN = 3
_PACKAGES = {"Ipopt": "ipyopt", "OpenRAO": "pypowsybl"}


class SlowPeer:
    """With `reuse`, a kept answer of the same version of the tool to the same question is taken.

    CPU time, too, is longer on a busy machine. So a few kept answers are measured again, and if the
    machine is faster now, all kept times are shortened in that proportion.
    """

    def __init__(self, tool: str, name: str, *, reuse: bool) -> None:
        self.tool, self._name, self._reuse = tool, name, reuse
        self.reused: dict[tuple[str, ...], Answer] = {}
        self._fresh: dict[tuple[str, ...], Answer] = {}

    def __call__(self, outages: tuple[str, ...]) -> Answer:
        path = _path(self.tool, self._name, outages)
        if self._reuse and path.exists():
            return self.reused.setdefault(outages, Answer(**orjson.loads(path.read_bytes())))
        answer = self._fresh[outages] = _measured(self.tool, self._name, outages)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(orjson.dumps(asdict(answer)))
        return answer

    @cached_property
    def scale(self) -> float:
        """Of the kept times. Ask for it after the last answer."""
        ended = [outages for outages, answer in self.reused.items() if not answer.stopped]
        quickest = sorted(ended, key=lambda outages: self.reused[outages].seconds)[:_MEASURED_AGAIN]
        ratios = [_measured(self.tool, self._name, o).seconds / self.reused[o].seconds for o in quickest]
        return min(median(ratios), 1.0) if ratios else 1.0

    def as_of_now(self, outages: tuple[str, ...]) -> Answer:
        if outages in self._fresh:
            return self._fresh[outages]
        return replace(self.reused[outages], seconds=self.reused[outages].seconds * self.scale)


def _path(tool: str, name: str, outages: tuple[str, ...]) -> Path:
    network = hashlib.sha256((CACHE / f"{name}.json").read_bytes()).hexdigest()[:12]
    return CACHE / "peers" / f"{tool}-{version(_PACKAGES[tool])}-{name}-{network}-{'+'.join(outages)}.json"


def _solve(tool: str, name: str, outages: tuple[str, ...]) -> Answer:
    return {"Ipopt": peers.ipopt, "OpenRAO": peers.openrao}[tool](prepare(secure_network(name)), outages)


def _measured(tool: str, name: str, outages: tuple[str, ...]) -> Answer:
    """Nothing but the end of its process can stop OpenRAO."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(_solve, (tool, "case60_c", ("branch-22",)))  # Loads it, off the clock.
        process = psutil.Process(pool.apply(os.getpid))
        limit_s = sum(process.cpu_times()[:2]) + OPENRAO_LIMIT_S + _BUILDING_S
        running = pool.apply_async(_solve, (tool, name, outages))
        while not running.ready():
            running.wait(0.25)
            if tool == "OpenRAO" and sum(process.cpu_times()[:2]) > limit_s:
                return Answer(OPENRAO_LIMIT_S, False, 0, stopped=True, cpu_s=OPENRAO_LIMIT_S)
        answer = running.get()
        return replace(answer, seconds=min(answer.seconds, answer.cpu_s))
