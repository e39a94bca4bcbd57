"""The kinds of study. A new kind is a module and a line here; it gets its route and its tasks."""

from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from typing import Any

from gridmend.service.study_types.study_type import StudyType

#: Each kind's name, which is also that of its module, and its class.
_CLASSES = {
    "corrective": "Corrective",
    "check": "Check",
    "power_flow": "PowerFlow",
    "opf": "Opf",
    "screening": "Screening",
    "preparation": "Preparation",
    "preventive": "Preventive",
    "crac": "CracStudy",
    "diagram": "Diagram",
    "control_ranges": "ControlRanges",
    "end_state": "EndState",
    "plan_file": "PlanFile",
    "judgement": "Judgement",
    "list_judgement": "ListJudgement",
}


@cache
def _kind(name: str) -> StudyType[Any]:
    class_name = _CLASSES[name]
    return getattr(import_module(f"{__name__}.{name}"), class_name)()


class _Kinds(Mapping[str, StudyType[Any]]):
    """A kind is imported when it is first asked for, since a command needs only one."""

    def __getitem__(self, name: str) -> StudyType[Any]:
        return _kind(name)

    def __iter__(self) -> Iterator[str]:
        return iter(_CLASSES)

    def __len__(self) -> int:
        return len(_CLASSES)


class _PublicKinds(_Kinds):
    def __getitem__(self, name: str) -> StudyType[Any]:
        if _kind(name).internal:
            raise KeyError(name)
        return _kind(name)

    def __iter__(self) -> Iterator[str]:
        return (name for name in _CLASSES if not _kind(name).internal)

    def __len__(self) -> int:
        return sum(1 for _ in self)


STUDY_TYPES, PUBLIC_STUDY_TYPES = _Kinds(), _PublicKinds()
