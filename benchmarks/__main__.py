"""Run benchmarks by name, each in a process of its own:  python -m benchmarks [NAME [ARGUMENTS]]

Without a name it runs those that write the tables of docs/benchmarks.md, but for that of the French grids.
"""

import os
import subprocess
import sys

PARTS = ("power_flow", "plans", "as_they_come", "topology", "scaling", "startup", "enumeration")

for name, *arguments in [sys.argv[1:]] if sys.argv[1:] else [[part] for part in PARTS]:
    module = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    subprocess.run(module, check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
