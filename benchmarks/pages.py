"""Put a benchmark's table into its place in the docs."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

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
    table, path, mark = print_table(header, rows), DOCS / page, f"<!-- {name} -->\n"
    path.write_text(
        re.sub(f"{mark}.*?{mark}", lambda _: f"{mark}\n{table}\n{mark}", path.read_text(), flags=re.S)
    )


def duration(seconds: float) -> str:
    return f"{float(f'{seconds * 1e3:.3g}'):g} ms" if seconds < 1 else f"{seconds:.3g} s"
