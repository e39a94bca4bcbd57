"""The kinds of study. A new kind is a module and a line here; it gets its route and its tasks."""

from typing import Any

from gridmend.service.kinds.check import Check
from gridmend.service.kinds.corrective import Corrective
from gridmend.service.kinds.diagram import Diagram
from gridmend.service.kinds.kind import Kind
from gridmend.service.kinds.opf import Opf

_ALL: list[Kind[Any]] = [
    Corrective(),
    Check(),
    Opf(),
    Diagram(),
]

KINDS = {kind.name: kind for kind in _ALL}
PUBLIC_KINDS = {kind.name: kind for kind in _ALL if not kind.internal}
