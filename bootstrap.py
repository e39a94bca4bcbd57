"""Run Gridmend from a checkout with nothing but Python 3.11 or later.

    python3 bootstrap.py demo      any gridmend command
    python3 bootstrap.py test      the tests; further arguments go to pytest
    python3 bootstrap.py bench     the benchmarks; further arguments choose some

It makes the virtual environment `.venv` and installs the pinned wheels into it when they are missing.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / "bin" / "python")


def install(extra: str) -> None:
    wanted = hashlib.sha256(
        b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    )
    stamp = ENVIRONMENT / f"installed-{extra or 'core'}"
    if stamp.exists() and stamp.read_text() == wanted.hexdigest():
        return
    print(f"Installing into {ENVIRONMENT} ...", file=sys.stderr, flush=True)
    if not (ENVIRONMENT / "bin" / "pip").exists():
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pinned = ["--only-binary=:all:", "--constraint", "constraints.txt"]
    if subprocess.call([*pip, *pinned, "--editable", f".[{extra}]" if extra else "."], cwd=ROOT):
        sys.exit("The installation failed; pip's message is above.")
    subprocess.check_call([PYTHON, "-m", "gridmend.solvers.precompile"])
    # Pip leaves an editable install without bytecode, which some environments never write by themselves.
    subprocess.check_call([PYTHON, "-m", "compileall", "-q", "gridmend", "service", "solvers"], cwd=ROOT)
    stamp.write_text(wanted.hexdigest())


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"Gridmend needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    extra, command = {
        "test": ("test", ["pytest", "--numprocesses=2"]),
        "bench": ("benchmark", ["benchmarks"]),
    }.get(arguments[0] if arguments else "", ("", ["gridmend", *arguments[:1]]))
    install(extra)
    if extra:
        os.chdir(ROOT)
    os.execv(PYTHON, [PYTHON, "-m", *command, *arguments[1:]])


if __name__ == "__main__":
    main(sys.argv[1:])
