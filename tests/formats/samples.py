"""The sample files, and ways to compare what is read from them."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest

from gridmend.solvers.errors import InputError
from gridmend.solvers.formats.read import read_network
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.storage import network_to_arrays

FILES = Path(__file__).parent / "files"
NAMES = ("valley.m", "valley.raw", "valley.xiidm", "valley.uct", "valley.cdf")


def sample(name: str, *edits: str) -> str:
    """The file's text, with each pair of `edits` replaced."""
    return edited((FILES / name).read_text(encoding="utf-8"), *edits)


def edited(text: str, *edits: str) -> str:
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def load(name: str, *edits: str) -> Network:
    return read_network(sample(name, *edits).encode()).network


def refusal(data: str | bytes) -> str:
    with pytest.raises(InputError) as caught:
        read_network(data.encode() if isinstance(data, str) else data)
    return str(caught.value)


def zipped(files: dict[str, str | bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def row(table, element: str) -> dict:
    """One element's values, with lists unpadded."""
    k = table.id.tolist().index(element)
    values = {column: getattr(table, column)[k] for column in table.columns()}
    return {c: v[~np.isnan(v)].tolist() if v.ndim else v.item() for c, v in values.items()}


def assert_has(table, element: str, **expected) -> None:
    values = row(table, element)
    for column, value in expected.items():
        assert values[column] == (value if isinstance(value, str) else pytest.approx(value)), (
            f"{element}: {column}"
        )


def assert_same(a: Network, b: Network, but: tuple[str, ...] = ()) -> None:
    """A node's own voltage is only kept for when it stands alone, so it is not compared."""
    first, second = network_to_arrays(a), network_to_arrays(b)
    assert first.keys() == second.keys()
    for key in first.keys() - {"name", "nodes.vm_pu", "nodes.va_deg", *but}:
        if first[key].dtype.kind == "f":
            np.testing.assert_allclose(first[key], second[key], rtol=1e-9, atol=1e-12, err_msg=key)
        else:
            np.testing.assert_array_equal(first[key], second[key], err_msg=key)
