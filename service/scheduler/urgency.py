"""Real contingencies come first: they have queues, pools and threads that nothing else may use."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

from gridmend.service.store.keys import Urgency
from gridmend.service.study_types.study_type import StudyType

ValueT = TypeVar("ValueT")
Parameters = ParamSpec("Parameters")

#: The kinds that answer an event on the grid, unless the request says `what_if`.
_LIVE_KINDS = ("corrective", "judgement")

_live_threads = ThreadPoolExecutor(4, thread_name_prefix="live")


def urgency_of(study_type: StudyType[Any], *, what_if: bool) -> Urgency:
    if study_type.batch:
        return "batch"
    is_real = study_type.name in _LIVE_KINDS and not what_if
    return "live" if is_real else "interactive"


async def on_live_thread(
    work: Callable[Parameters, ValueT], *args: Parameters.args, **kwargs: Parameters.kwargs
) -> ValueT:
    """For short work between a snapshot or a contingency and its plan."""
    return await asyncio.wrap_future(_live_threads.submit(work, *args, **kwargs))
