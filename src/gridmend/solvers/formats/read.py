"""Read a network from a file in any format, which is told by its content."""

import re
from dataclasses import dataclass

from gridmend.solvers.errors import InputError
from gridmend.solvers.formats.archives import unpack
from gridmend.solvers.formats.json_format import read_json
from gridmend.solvers.formats.matlab_script import read_script
from gridmend.solvers.formats.matpower import read_matpower
from gridmend.solvers.formats.notes import Notes
from gridmend.solvers.formats.text import decode, parse_json
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.switching import merged


@dataclass(frozen=True)
class Loaded:
    network: Network
    warnings: tuple[str, ...]
    format: str


def read_network(data: bytes, name: str = "") -> Loaded:
    notes = Notes()
    text = decode(unpack(data, name)[0].data, notes)
    if text.lstrip().startswith("{"):
        format, draft = "json", read_json(parse_json(text), notes)
    elif re.search(r"baseMVA\s*=", text):
        format, draft = "matpower", read_matpower(read_script(text), notes)
    else:
        raise InputError("the file is in no known format")
    draft.name = draft.name or name
    return Loaded(merged(draft.network()), notes.warnings(), format)
