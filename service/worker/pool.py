"""One pool of solver processes, on that pool's queues and at its priority."""

import gc
import os
import threading
from importlib.resources import files

from gridmend.service.settings import WorkerSettings
from gridmend.service.store import keys
from gridmend.service.store.broker import consume
from gridmend.service.store.connection import RedisAddress
from gridmend.service.store.stores import WorkerStore
from gridmend.service.store.tasks import ProcessName
from gridmend.service.worker.board import Board
from gridmend.service.worker.runner import Runner
from gridmend.solvers.corrective.study import warm_up
from gridmend.solvers.formats.read import read_network
from gridmend.solvers.powerflow.base_case import prepare

#: The kernel then gives a new study's lead the processor at once, whatever else is running.
_NICENESS = {"lead": 0, "part": 6, "interactive": 9, "batch": 12}


def run_pool(
    pool: str, address: RedisAddress, settings: WorkerSettings, worker_id: str, board: Board
) -> None:
    """Runs until SIGTERM. Each process shows on the board what it is doing."""

    def start_process(place: int) -> Runner:
        slot = board.slots[pool][place]
        board.start_ticking(slot)
        slot.take()
        name = ProcessName(pool, worker_id, os.getpid())
        runner = Runner(WorkerStore(address), name, slot, settings.cache_mb)
        if pool != "batch":  # Each of the others may have to find a real contingency's first plan.
            # Here and not before the fork, because a solver's threads would not survive it.
            sample = files("gridmend") / "data" / "ieee118.json"
            warm_up(prepare(read_network(sample.read_bytes(), sample.name).network))
        if pool in keys.LIVE_POOLS:
            threading.Thread(target=runner.keep_warm, name="keep-warm", daemon=True).start()
            runner.warm_stored_networks()
        gc.freeze()
        slot.is_warm = True
        return runner

    os.nice(_NICENESS[pool])
    board.start_ticking()
    consume(address, pool=pool, worker_id=worker_id, processes=settings.workers, start_process=start_process)
