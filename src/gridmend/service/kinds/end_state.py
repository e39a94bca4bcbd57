"""The power flow at the end of a plan. A MATPOWER export has a worker run it as a study."""

from collections.abc import Callable, Sequence

from gridmend.service.kinds.check import CheckRequest
from gridmend.service.kinds.kind import Errand, Job, Result


class EndState(Errand[CheckRequest]):
    name = "end_state"
    route = "end-states"
    title = "Solve the end of a plan"
    request_type = CheckRequest
    result_type = dict
    solver_modules = ("gridmend.solvers.corrective.carrying_out",)

    def lead(self, job: Job[CheckRequest], publish: Callable[[Result], None]) -> tuple[Result, Sequence[str]]:
        from gridmend.solvers.corrective.carrying_out import end_state

        return {"state": end_state(job.base, job.request.options(), job.request.action_requests())}, ()
