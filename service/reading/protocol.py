"""The API sends a reader its caps and its work, both pickled. This is all else that the two agree on."""

import resource
from dataclasses import dataclass
from pathlib import Path

#: A reader first sends its pid. It ends with `DONE`, a size and its answer, or with the cap that it met.
DONE, NO_MEMORY, NO_TIME = b"d", b"m", b"t"
NUMBER_BYTES = 8


@dataclass(frozen=True)
class Caps:
    memory_mb: int
    cpu_s: int
    niceness: int

    @property
    def wall_s(self) -> int:
        """Ends a reader that is frozen, and spares one on a crowded machine."""
        return 10 * self.cpu_s


def memory_mb(pid: int) -> int:
    """The process's address space. 0 if it has ended, and on a system other than Linux."""
    try:
        return int(Path(f"/proc/{pid}/statm").read_text().split()[0]) * resource.getpagesize() >> 20
    except OSError:
        return 0
