import ast
import subprocess
import sys
from pathlib import Path
from typing import get_args

import gridmend.solvers
from gridmend.solvers.controls.actions import ControlName

FORBIDDEN = ("gridmend.service", "fastapi", "starlette", "redis", "celery", "kombu", "pydantic", "pickle")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""


def test_the_solvers_import_nothing_of_the_service():
    paths = list(Path(gridmend.solvers.__file__).parent.rglob("*.py"))
    assert len(paths) > 20
    found = [(p.name, name) for p in paths for name in imports(p) if name.startswith(FORBIDDEN)]
    assert found == [("machine_code.py", "pickle")]  # It reads numba's own cache, which is code anyway.


def test_checking_a_request_and_ranking_plans_load_no_solver():
    code = (
        "import sys, gridmend.solvers.corrective.validation, gridmend.solvers.corrective.merging;"
        "print(sorted({'numba', 'highspy'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


#: Each may import only what stands before it. A name stands for a module, or a package and all in it.
LAYERS = [
    "arrays errors memory cycles clock checked json_codec",
    "linalg",
    "network",
    "formats",
    "powerflow",
    "controls",
    "automatons",
    "opf screening",
    "corrective.alo_options corrective.alo_trace corrective.plans",
    "corrective.request corrective.result",
    "corrective.validation corrective.ranking",
    "corrective.problem",
    "corrective.linear",
    "corrective.search",
    "corrective.plan",
    "corrective",
    "crac preventive playbook diagram",
    "incidents",
    "precompile",
]
LAYER_OF = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def place_of(module):
    parts = module.split(".")
    return next(name for name in (".".join(parts[:2]), parts[0]) if name in LAYER_OF)


def test_each_layer_imports_only_those_below_it():
    root, wrong = Path(gridmend.solvers.__file__).parent, []
    for path in root.rglob("*.py"):
        if path == root / "__init__.py":
            continue
        own = place_of(".".join(path.relative_to(root).with_suffix("").parts))
        for name in imports(path):
            if name.startswith("gridmend.solvers."):
                other = place_of(name.removeprefix("gridmend.solvers."))
                is_basic = LAYER_OF[other] == 0
                if other != own and LAYER_OF[other] >= LAYER_OF[own] and not is_basic:
                    wrong.append((str(path.relative_to(root)), name))
    assert wrong == []


def test_no_code_outside_a_controls_own_file_names_it():
    root, names = Path(gridmend.solvers.__file__).parent, set(get_args(ControlName))
    # These declare the names, the defaults and the two controls that the trace of ALO can hold.
    declarations = {"controls/actions.py", "controls/options.py", "corrective/alo_trace.py"}
    own_files = {f"controls/{name}.py" for name in names}
    naming = {
        str(path.relative_to(root))
        for package in ("controls", "corrective", "preventive", "playbook", "diagram")
        for path in (root / package).rglob("*.py")
        if any(
            isinstance(n, ast.Constant) and n.value in names for n in ast.walk(ast.parse(path.read_text()))
        )
    }
    assert naming - declarations - own_files == set()
