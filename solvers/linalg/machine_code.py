"""Load a file of numba's cache with only what calling it needs.

numba would first set up its compiler, build its runtime, import the modules that the code came from, and
parse the kernel's LLVM code. The machine code needs none of that, only the runtime's C functions. This uses
numba's internals; should they change, `KernelCache` falls back on numba's way.
"""

import pickle
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompileResult
from numba.core.environment import _rebuild_env
from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]


def load_machine_code(path: Path, context: Any) -> CompileResult:
    with path.open("rb") as file:
        (name, _, code), description, environment, signature, *_, others = _Unpickler(file).load()
    _name_the_runtime()
    library = _Library(context.codegen(), name, *code)
    entry_point = context.get_executable(library, description, environment)
    others = tuple(filter(None, others))
    for other in others:
        library.codegen.set_env(other.env_name, other)
    blank: Any = CompileResult(**dict.fromkeys(CompileResult._fields))
    return blank._replace(
        target_context=context,
        typing_context=context.typing_context,
        library=library,
        environment=environment,
        entry_point=entry_point,
        fndesc=description,
        signature=signature,
        objectmode=False,
        lifted=(),
        reload_init=[],
        referenced_envs=others,
    )


@cache
def _name_the_runtime() -> None:
    for name, address in _nrt_python.c_helpers.items():
        llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


class _Library(JITCodeLibrary):
    def __init__(self, codegen: Any, name: str, object_code: bytes, bitcode: bytes) -> None:
        super().__init__(codegen, name)
        self._bitcode, self._finalized = bitcode, True
        self._shared_module: Any = None
        codegen._engine._ee.add_object_file(llvm.ObjectFileRef.from_data(object_code))
        codegen._engine.finalize_object()

    def get_pointer_to_function(self, name: str) -> int:
        return self._codegen._engine.get_function_address(name)

    def _get_module_for_linking(self) -> Any:
        """Asked for only when another kernel that calls this one is compiled."""
        if self._shared_module is None:
            self._shared_module = llvm.parse_bitcode(self._bitcode)
        return self._shared_module


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return _environment if name == _rebuild_env.__name__ else super().find_class(module, name)


def _environment(module: str, constants: list[Any], name: str) -> Any:
    """It gives compiled code its Python objects. numba's own functions, such as `np.empty`, use none."""
    return _rebuild_env(module, constants, name) if constants or not module.startswith("numba.") else None
