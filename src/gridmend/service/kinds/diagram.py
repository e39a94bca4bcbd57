"""The power flows behind a diagram. `GET /v1/studies/{id}/diagram` has a worker run them as a study."""

from collections.abc import Callable, Sequence
from typing import Any

from gridmend.service.kinds.check import CheckRequest
from gridmend.service.kinds.corrective import ContingencyRequest, shared_fields
from gridmend.service.kinds.kind import Job, Kind
from gridmend.solvers.corrective.options import StudyOptions
from gridmend.solvers.diagram.result import DiagramResult
from gridmend.solvers.network.model import Network


class DiagramRequest(CheckRequest):
    """`catalogue` is all that the study had, so a later change to the network's does not count."""

    buses: int

    def options(self) -> StudyOptions:
        return ContingencyRequest(**shared_fields(self)).options()


class Diagram(Kind[DiagramRequest]):
    name = "diagram"
    route = "diagrams"
    title = "Solve the states of a diagram"
    internal = True
    request_type = DiagramRequest
    result_type = DiagramResult
    solver_modules = ("gridmend.solvers.diagram.draw",)

    def validate(self, network: Network, request: DiagramRequest) -> None:
        """The request is made from a study that was validated."""

    def lead(
        self, job: Job[DiagramRequest], publish: Callable[[DiagramResult], None]
    ) -> tuple[DiagramResult, Sequence[str]]:
        from gridmend.solvers.diagram.draw import draw

        request = job.request
        return draw(job.base, request.options(), request.action_requests(), request.buses), ()

    def summarise(self, result: DiagramResult) -> dict[str, Any]:
        return {"outcome": "drawn"}
