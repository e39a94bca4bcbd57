"""N-1 screening: which contingencies would break limits, cut off load or leave no power flow."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import ConfigDict, Field

from gridmend.service.study_types.fields import CatalogueBody, StudyRequest
from gridmend.service.study_types.lists import ListFields, long_deadline
from gridmend.service.study_types.selectors import SelectorBody
from gridmend.service.study_types.study_type import Job, Parts, StudyType
from gridmend.solvers.clock import Clock
from gridmend.solvers.network.model import Network
from gridmend.solvers.screening.gather import gather_chunks
from gridmend.solvers.screening.listing import validate_screening
from gridmend.solvers.screening.options import ScreeningOptions
from gridmend.solvers.screening.result import ScreeningResult


class ScreeningRequest(StudyRequest, ListFields):
    """Every field is optional; `{}` screens every single outage."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {},
                {"contingencies": [{"name": "Double circuit", "outages": ["branch-66", "branch-67"]}]},
                {"pairs": {"min_kv": 300}},
            ]
        }
    )

    deadline_s: float = long_deadline(1800.0)
    near_flow: float = Field(
        ScreeningOptions.near_flow, ge=0, lt=1, description="Warn of flows within this share of their rating."
    )
    near_voltage_pu: float = Field(
        ScreeningOptions.near_voltage_pu, ge=0, lt=0.1, description="Warn of voltages this close to a limit."
    )
    pairs: SelectorBody | None = Field(
        None, description="Also lose every two of the lines that this selects (N-2). `{}` selects all."
    )
    prune_pairs: bool = Field(
        ScreeningOptions.prune_pairs, description="Solve only the pairs that a bound does not clear."
    )


class Screening(StudyType[ScreeningRequest]):
    name = "screening"
    route = "screenings"
    title = "Screen every single outage, or a list of contingencies"
    request_type = ScreeningRequest
    result_type = ScreeningResult
    batch = True
    solver_modules = ("gridmend.solvers.screening.run",)
    gather_every_s = 0.5

    def with_catalogue(self, request: ScreeningRequest, catalogue: CatalogueBody) -> ScreeningRequest:
        return request.model_copy(update={"catalogue": catalogue.then(request.catalogue)})

    def validate(self, network: Network, request: ScreeningRequest) -> None:
        validate_screening(network, request.screening_options())

    def lead(
        self, job: Job[ScreeningRequest], publish: Callable[[ScreeningResult], None]
    ) -> tuple[ScreeningResult, Sequence[str]]:
        from gridmend.solvers.screening.run import begin_screening

        return begin_screening(job.base, job.request.screening_options())

    def part(self, job: Job[ScreeningRequest], name: str, lead: ScreeningResult) -> Mapping[str, Any]:
        from gridmend.solvers.screening.run import screen_chunk

        return screen_chunk(job.base, job.request.screening_options(), name, lead, Clock(job.seconds))

    def gather(self, request: ScreeningRequest, lead: ScreeningResult, parts: Parts) -> ScreeningResult:
        return gather_chunks(lead, parts)

    def summarise(self, result: ScreeningResult) -> dict[str, Any]:
        counts = {name: result["counts"][name] for name in ("screened", "total", "no_solution", "near_limit")}
        counts["only_repeat"] = result["counts"].get("only_repeat", 0)
        return {"outcome": result["outcome"], "insecure": len(result["contingencies"]), **counts}
