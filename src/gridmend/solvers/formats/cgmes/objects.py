"""The objects of a set of CIM/XML files, each with its properties from every profile."""

from collections import defaultdict
from collections.abc import Iterable

from gridmend.solvers.errors import InputError
from gridmend.solvers.formats.record import Record
from gridmend.solvers.formats.xml_file import XmlFile, local_name

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_ID, _ABOUT, _RESOURCE = f"{_RDF}ID", f"{_RDF}about", f"{_RDF}resource"
_UNUSED = {"SvStatus", "SvPowerFlow", "DiagramObject", "DiagramObjectPoint", "TextDiagramObject", "Name"}


class _ShortNames(dict[str, str]):
    """From a tag such as {namespace}ACLineSegment.r to its last word."""

    def __missing__(self, tag: str) -> str:
        self[tag] = name = local_name(tag).rpartition(".")[2]
        return name


def _plain(reference: str) -> str:
    """An mRID without its decorations, or the last part of an enumeration's address."""
    return reference[reference.rfind("#") + 1 :].removeprefix("urn:uuid:").removeprefix("_")


class Object(Record):
    __slots__ = ("kind",)
    element: str
    fields: dict[str, str]

    def __init__(self, mrid: str, kind: str) -> None:
        self.fields, self.element, self.line, self.kind = {}, mrid, None, kind

    def choice(self, field: str) -> str:
        """The value of an enumeration, without its type's name."""
        return self.fields.get(field, "").rpartition(".")[2]


class Objects:
    def __init__(self, files: Iterable[XmlFile]) -> None:
        self.by_id: dict[str, Object] = {}
        for file in files:
            self._read(file)
        self._by_kind: dict[str, list[Object]] = defaultdict(list)
        for found in self.by_id.values():
            self._by_kind[found.kind].append(found)

    def _read(self, file: XmlFile) -> None:
        names, by_id = _ShortNames(), self.by_id
        for xml in file:
            if (kind := names[xml.tag]) in _UNUSED:
                continue
            if kind == "DifferenceModel":
                raise InputError(f"{file.name or 'the file'} is a difference model; export the full model")
            defined = xml.get(_ID)
            mrid = defined.removeprefix("_") if defined else _plain(xml.get(_ABOUT, ""))
            if (found := by_id.get(mrid)) is None:
                found = by_id[mrid] = Object(mrid, kind)
            elif defined or found.kind == "Equipment":
                found.kind = kind
            fields = found.fields
            for part in xml:
                text = part.text
                if text is None or not (text := text.strip()):
                    text = part.get(_RESOURCE, "")
                    text = text[2:] if text[:2] == "#_" else _plain(text)
                fields[names[part.tag]] = text

    def of(self, *kinds: str) -> list[Object]:
        return [found for kind in kinds for found in self._by_kind.get(kind, ())]

    def find(self, owner: Object | None, field: str) -> Object | None:
        return self.by_id.get(owner.fields.get(field, " ")) if owner else None

    def follow(self, owner: Object, field: str) -> Object:
        if found := self.find(owner, field):
            return found
        message = f"refers to {owner.text(field)[:80]}, which is in none of the files"
        if field in ("ConnectivityNode", "TopologicalNode", "BaseVoltage"):
            message += "; the boundary files (EQ_BD, TP_BD) seem to be missing, so add them to the archive"
        raise owner.error(field, message)

    def grouped(self, field: str, *kinds: str) -> dict[str, list[Object]]:
        """The objects of these kinds, by the mRID that their `field` refers to."""
        groups: dict[str, list[Object]] = {}
        for found in self.of(*kinds):
            groups.setdefault(found.fields.get(field, ""), []).append(found)
        return groups
