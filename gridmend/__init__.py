"""Real-time corrective control for transmission grids.

    grid = gridmend.load("case39.m")
    print(grid.study(outages=["branch-35"]))

The names in `__all__` are public, with the REST API, the command line and the JSON network format.
The modules of this package are internal.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridmend.solvers.cycles import without_cycle_collection
from gridmend.solvers.errors import GridmendError, InputError

if TYPE_CHECKING:
    from gridmend.library.client import Client
    from gridmend.library.grid import Grid
    from gridmend.library.local_grid import load
    from gridmend.library.progress import Interrupted, Progress
    from gridmend.library.records import Action, Record
    from gridmend.library.results import Plan, Result

__version__ = "0.1.0"
__all__ = [
    "EXAMPLE",
    "Action",
    "Client",
    "Grid",
    "GridmendError",
    "InputError",
    "Interrupted",
    "Plan",
    "Progress",
    "Record",
    "Result",
    "load",
]

#: The IEEE 118-bus network that comes with the package.
EXAMPLE = Path(__file__).with_name("data") / "ieee118.json"

#: Each is imported on first use, since every process of the service imports this package.
_MODULE_OF = {
    "Action": "records",
    "Client": "client",
    "Grid": "grid",
    "Interrupted": "progress",
    "Plan": "results",
    "Progress": "progress",
    "Record": "records",
    "Result": "results",
    "load": "local_grid",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'gridmend' has no attribute {name!r}")
        with without_cycle_collection():
            return getattr(import_module(f"gridmend.library.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
