"""The kinds of study. A new kind is a module and a line here; it gets its route and its tasks."""

from typing import Any

from gridmend.service.kinds.check import Check
from gridmend.service.kinds.corrective import Corrective
from gridmend.service.kinds.diagram import Diagram
from gridmend.service.kinds.end_state import EndState
from gridmend.service.kinds.kind import Kind
from gridmend.service.kinds.opf import Opf
from gridmend.service.kinds.preparation import Preparation
from gridmend.service.kinds.preventive import Preventive
from gridmend.service.kinds.screening import Screening

_ALL: list[Kind[Any]] = [
    Corrective(),
    Check(),
    Opf(),
    Screening(),
    Preparation(),
    Preventive(),
    Diagram(),
    EndState(),
]

KINDS = {kind.name: kind for kind in _ALL}
PUBLIC_KINDS = {kind.name: kind for kind in _ALL if not kind.internal}
