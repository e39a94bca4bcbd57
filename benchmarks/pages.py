"""Put a benchmark's table into its place in the docs."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

DOCS = Path(__file__).parent.parent / "docs"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Each row is printed as it comes. Returns the whole."""
    table = ""
    for cells in itertools.chain([header, ["---"] * len(header)], rows):
        print(line := f"| {' | '.join(map(str, cells))} |", flush=True)
        table += line + "\n"
    print()
    return table


def write_table(page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print the table, and replace what stands between the page's two `<!-- name -->` lines."""
    write_text(page, name, print_table(header, rows))


def write_text(page: str, name: str, text: str) -> None:
    path, mark = DOCS / page, f"<!-- {name} -->\n"
    new, places = re.subn(
        f"{mark}.*?{mark}", lambda _: f"{mark}\n{text.rstrip()}\n\n{mark}", path.read_text(), flags=re.S
    )
    if not places:
        raise LookupError(f"{page} has no two lines {mark}")
    path.write_text(new)


def duration(seconds: float) -> str:
    return f"{float(f'{seconds * 1e3:.3g}'):g} ms" if seconds < 1 else f"{seconds:.3g} s"


def median_and_p95(seconds: Sequence[float]) -> str:
    """A cell such as `30 ms / 61 ms`."""
    return " / ".join(map(duration, np.percentile(seconds, [50, 95]))) if len(seconds) else ""
