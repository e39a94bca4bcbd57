"""The power flow at the end of a plan. A MATPOWER export has a worker run it as a study."""

from collections.abc import Callable, Sequence
from typing import Any

from gridmend.service.kinds.check import CheckRequest
from gridmend.service.kinds.kind import Job, Kind, Result
from gridmend.solvers.network.model import Network


class EndState(Kind[CheckRequest]):
    """`catalogue` is all that the study had, so a later change to the network's does not count."""

    name = "end_state"
    route = "end-states"
    title = "Solve the end of a plan"
    internal = True
    request_type = CheckRequest
    result_type = dict
    solver_modules = ("gridmend.solvers.corrective.carrying_out",)

    def validate(self, network: Network, request: CheckRequest) -> None:
        """The request is made from a study that was validated."""

    def lead(self, job: Job[CheckRequest], publish: Callable[[Result], None]) -> tuple[Result, Sequence[str]]:
        from gridmend.solvers.corrective.carrying_out import end_state

        return {"state": end_state(job.base, job.request.options(), job.request.action_requests())}, ()

    def summarise(self, result: Result) -> dict[str, Any]:
        return {"outcome": "solved"}
