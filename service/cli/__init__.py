"""The `gridmend` command. A new command is a module, and a line with its example in `help`.

A command's module imports nothing heavy at its top, so that `gridmend --help` is quick.
"""

import atexit
import gc
import sys
import traceback
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

from gridmend import __version__
from gridmend.service.cli.exits import Exit
from gridmend.service.cli.help import COMMANDS, Command, example_of
from gridmend.service.processes import pin_threads
from gridmend.solvers.cycles import resume_cycle_collection
from gridmend.solvers.errors import GridmendError, InputError

#: A command is the function of its name, in the module of its name or in this one.
_MODULE_OF = {"restore": "backup"}


def build_app(commands: Iterable[str] = COMMANDS) -> typer.Typer:
    # Typer's own tracebacks could print local variables, and so secrets.
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_gridmend)
    for name in commands:
        module = import_module(f"{__name__}.{_MODULE_OF.get(name, name)}")
        app.command(cls=Command, epilog=example_of(name))(getattr(module, name))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gridmend {__version__}")
        raise typer.Exit


def _gridmend(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Real-time corrective control for transmission grids: few actions, in order, verified in AC."""


def main() -> None:
    pin_threads()
    named = [word for word in sys.argv[1:2] if word in COMMANDS]
    if named and COMMANDS[named[0]][0]:
        gc.disable()  # Until `Session.run`: before it come imports and readers, which make no garbage.
        atexit.register(gc.freeze)  # The system frees the objects faster than a last collection.
    try:
        build_app(named or COMMANDS)(prog_name="gridmend")
    except GridmendError as error:
        from gridmend.service.cli.printing import print_error

        print_error(error)
        sys.exit(Exit.BAD_INPUT if isinstance(error, InputError) else Exit.CANNOT_RUN)
    except Exception:
        traceback.print_exc()  # Python's own status, 1, would read as "violations remain".
        sys.exit(Exit.CANNOT_RUN)
    finally:
        resume_cycle_collection()
