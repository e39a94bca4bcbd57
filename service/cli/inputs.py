"""From a command's files and flags to the library's grid and a request."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from gridmend.library import sources
from gridmend.library.local_grid import LocalGrid
from gridmend.library.studied import Studied
from gridmend.service.cli.printing import print_warnings
from gridmend.service.cli.watching import Narrator
from gridmend.service.store.keys import FORMAT_VERSION
from gridmend.service.study_types import STUDY_TYPES
from gridmend.solvers.errors import InputError
from gridmend.solvers.formats.text import parse_json

_COMMA_SEPARATED = ("controls", "corrective_controls", "elements", "regulators")
#: Fields that are objects, with a flag for each of their own fields.
_OBJECTS = ("alo",)


class CommandGrid(LocalGrid):
    """It prints the warnings of the files that it reads."""

    narrator: Narrator

    def _warn(self, warning: str) -> None:
        with self.narrator.aside():
            print_warnings([self.state.names.within(warning)])

    def from_flags(self, kind: str, flags: Mapping[str, Any]) -> Studied:
        """`flags` are the command's parameters."""
        fields = _fields_from(flags, STUDY_TYPES[kind].request_type.model_fields)
        if path := flags.get("defaults_file"):
            self.use_defaults(path)
        if path := flags.get("catalogue_file"):
            fields["catalogue"] = path
        if fields.get("monitor", "").lstrip().startswith("{"):
            fields["monitor"] = _json_of(fields["monitor"], "--monitor")
        for name in fields.keys() & {"movable", "locked", "pairs"}:
            fields[name] = _selector(fields[name], f"--{name}")
        if (min_kv := flags.get("paired_from_kv")) is not None:
            if "pairs" in fields:
                raise InputError("give --pairs or --pairs-min-kv, not both: a selector has its own `min_kv`")
            fields["pairs"] = {"min_kv": min_kv}
        request = self._request(kind, fields | {"subsystems": flags.get("subsystems_file")})
        return self.accepted(kind, request, self.narrator)

    def of_list(self, kind: str, flags: Mapping[str, Any]) -> Studied:
        """`flags` has the list's file as `contingencies` and single elements as `outages`."""
        listed: list[Any] = list(flags["outages"] or ())
        if flags["contingencies"]:
            listed += self._contingencies(flags["contingencies"], flags.get("subsystems_file"))
        return self.from_flags(kind, {**flags, "contingencies": listed or None})


def load_grid(flags: Mapping[str, Any], narrator: Narrator) -> CommandGrid:
    """Prints the network's warnings on standard error. The snapshot's go into the result."""
    narrator.stage(f"Reading {Path(flags['file']).name}")
    grid = CommandGrid(sources.file_of(flags["file"]))
    grid.narrator = narrator
    for warning in grid.warnings:
        grid._warn(warning)
    if flags.get("snapshot_file") is None:
        return grid
    return grid._with_snapshot(sources.file_of(flags["snapshot_file"]), None, flags.get("time_zone"))


def _json_of(text: str, flag: str) -> Any:
    with sources.naming(flag):
        return parse_json(text)


def _selector(texts: list[str], flag: str) -> Any:
    if len(texts) == 1 and texts[0].lstrip().startswith("{"):
        return _json_of(texts[0], flag)
    if len(texts) == 1 and texts[0].lower().endswith(".json"):
        return sources.read_json(texts[0])
    return {"include": [word.strip() for text in texts for word in text.split(",")]}


def _fields_from(flags: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """The flags that were given and are named as one of these fields, or as FIELD_PART of an object."""
    fields: dict[str, Any] = {}
    for name, value in flags.items():
        if value is None or value == ():  # A repeated flag that was not given is the empty tuple.
            continue
        if isinstance(value, tuple):
            value = list(value)
        if name in _COMMA_SEPARATED:
            texts = [value] if isinstance(value, str) else value
            value = [word.strip() for text in texts for word in text.split(",")]
        whole, _, part = name.partition("_")
        if name in names:
            fields[name] = value
        elif whole in _OBJECTS and whole in names:
            fields.setdefault(whole, {})[part] = value
    return fields


def require_known_format(saved: Any, name: str) -> None:
    """Of a record that Gridmend saved. One that does not say is of the first format."""
    version = saved.get("format_version", 1) if isinstance(saved, dict) else 1
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{name} has format {version!r}, and this version reads formats up to {FORMAT_VERSION}"
        )
