"""Studies timed as a client sees them: the one method behind the times of docs/benchmarks.md."""

import math
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median
from typing import Any

import httpx

from benchmarks.pages import median_and_p95
from gridmend.solvers.formats.write import write_network
from gridmend.solvers.network.model import Network
from tests.service.processes import Server

#: The fewest that stand behind a time or a ratio, where a grid has so many.
OUTAGES = 15
#: For the workers to drop a cancelled study, so that the next finds them idle.
_CANCELLING_S = 0.5
STUDIES_HEADER = (
    "Buses",
    "Cleared",
    "First plan",
    "Its median for each bus",
    "Whole study",
    "Cut by the deadline",
    "Median actions",
    "Plans that shed",
    "Mean MW shed",
    "Largest process",
)


@dataclass(frozen=True)
class Answer:
    seconds: float
    clears: bool
    actions: int
    shed_mw: float = 0.0
    #: We stopped it, so `seconds` is only a lower bound.
    stopped: bool = False
    cpu_s: float = math.inf


@dataclass(frozen=True)
class Study:
    first: Answer
    #: By its shortest plan among those that shed least.
    whole: Answer
    result: dict[str, Any]


class Service:
    def __init__(self, server: Server, network: Network) -> None:
        self._server, self._client = server, server.ready().client
        self._network_id = self._client.upload(write_network(network, "json"), "network.json")

    def study(self, **request: object) -> Study:
        began = time.perf_counter()
        first = self._until_plan(request)
        first_s = time.perf_counter() - began
        whole = self._client.ended(first.json()["id"])
        whole_s = time.perf_counter() - began
        study = Study(_answer(first.json(), first_s), _answer(whole, whole_s), whole["result"])
        print(request, f"{first_s:.4f} s, {whole_s:.3f} s", whole["result"]["outcome"], flush=True)
        return study

    def first_plan_s(self, **request: object) -> float | None:
        """Until a plan or an event plan clears, if one does. The study is then cancelled."""
        began = time.perf_counter()
        first = self._until_plan(request)
        seconds, study = time.perf_counter() - began, first.json()
        self._client.delete(f"/v1/studies/{study['id']}").raise_for_status()
        time.sleep(_CANCELLING_S)
        event_plan = (study["result"] or {}).get("event_plan") or {}
        return seconds if event_plan.get("clears") or _answer(study, seconds).clears else None

    def _until_plan(self, request: dict[str, object]) -> httpx.Response:
        route = f"/v1/networks/{self._network_id}/studies?wait=60&until=plan"
        return self._client.post(route, json=request).raise_for_status()

    def peak_mb(self) -> float:
        """The highest peak of resident memory of any of the service's processes, shared pages included."""
        statuses = (Path(f"/proc/{process.pid}/status").read_text() for process in self._server.family())
        peaks_kb = (int(text.partition("VmHWM:")[2].split()[0]) for text in statuses if "VmHWM:" in text)
        return max(peaks_kb) / 1024


@contextmanager
def serving(network: Network, workers: int = 2) -> Iterator[Service]:
    """The service warms a new network in the background, so draw the outages inside this block."""
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=workers) as server:
        yield Service(server, network)


def _answer(study: dict[str, Any], seconds: float) -> Answer:
    plans = (study["result"] or {}).get("plans", ())
    best = min(plans, key=lambda p: (not p["clears"], p["shed_mw"], len(p["actions"])), default=None)
    if best is None:
        return Answer(seconds, False, 0)
    return Answer(seconds, best["clears"], len(best["actions"]), best["shed_mw"])


def time_cells(studies: Sequence[Study]) -> tuple[str, str]:
    """The first plan, of the studies that have one; and the whole study, of all."""
    first_s = [study.first.seconds for study in studies if study.first.clears]
    return median_and_p95(first_s), median_and_p95([study.whole.seconds for study in studies])


def plan_cells(answers: Sequence[Answer]) -> list[object]:
    """Median actions, plans that shed and mean MW shed, of those that clear."""
    cleared = [answer for answer in answers if answer.clears]
    if not cleared:
        return ["", "", ""]
    shed_mw = [answer.shed_mw for answer in cleared]
    return [f"{median(a.actions for a in cleared):g}", sum(mw > 0 for mw in shed_mw), f"{mean(shed_mw):.1f}"]


def studies_row(buses: int, studies: Sequence[Study], peak_mb: float) -> list[object]:
    first, whole = time_cells(studies)
    first_s = [study.first.seconds for study in studies if study.first.clears]
    return [
        f"{buses:,}",
        f"{sum(study.whole.clears for study in studies)} of {len(studies)}",
        first,
        f"{1e6 * median(first_s) / buses:.1f} µs" if first_s else "",
        whole,
        sum(study.result["cut_by_deadline"] for study in studies),
        *plan_cells([study.whole for study in studies]),
        f"{peak_mb:.0f} MB",
    ]
