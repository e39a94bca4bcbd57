"""Read a network from a file in any format, which is told by its content."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path, PurePosixPath
from pkgutil import walk_packages

from gridmend.solvers.cycles import without_cycle_collection
from gridmend.solvers.errors import Fault, InputError
from gridmend.solvers.formats import limits
from gridmend.solvers.formats.archives import File, is_workbook, unpack
from gridmend.solvers.formats.assumptions import fill_gaps, order_limits, remark_on, with_stored_setpoints
from gridmend.solvers.formats.draft import Draft
from gridmend.solvers.formats.notes import Notes
from gridmend.solvers.formats.text import decode, parse_json
from gridmend.solvers.network.consistency import with_inner_voltages
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.switching import merged

_HEAD_BYTES = 1 << 18
_FAULTS_LOCATED = 5
_NUMBER = r"[-+\d.eE]*+"
#: The first mark that the start of a file shows decides.
_MARKS = {
    "pandapower": r'\A\s*+\{.*?"_module"\s*+:\s*+"panda',
    "jiidm": r'\A\s*+\{(?=.*?"caseDate"\s*+:)(?=.*?"forecastDistance"\s*+:)',
    "rawx": r'\A\s*+\{(?=.*?"network"\s*+:\s*+\{)(?=.*?"fields"\s*+:\s*+\[)',
    "json": r"\A\s*+(?://[^\n]*+\s*+)*+\{",
    "cgmes": r"\A\s*+<.*?(?:RDF\s|FullModel\s)",
    "xiidm": r"\A\s*+<.*?/schema/iidm/",
    "ucte": r"^##(?:C[ \n]|N *+$)",
    "ieee-cdf": r"^(?i:BUS\sDATA\sFOLLOW)",
    "matpower": r"^[ \t]*+(?:function\b[^\n=]*+=|(?:\w++\.)?baseMVA[ \t]*+=|\w++\.(?:bus|version)[ \t]*+=)",
    "psse": rf"\A\s*+(?:@![^\n]*+\s*+)*+"
    rf"[01](?:[ \t]*+,[ \t]*+|[ \t]++){_NUMBER}(?:[ \t,]++{_NUMBER}){{0,5}}[ \t]*+(?:/|$)",
}
#: Each format's module and function.
_READERS = {
    "pandapower": ("pandapower.reader", "read_pandapower"),
    "json": ("json_format", "read_json"),
    "xiidm": ("xiidm.reader", "read_xiidm"),
    "ucte": ("ucte", "read_ucte"),
    "ieee-cdf": ("cdf", "read_cdf"),
    "matpower": ("matpower", "read_matpower"),
    "psse": ("psse.reader", "read_psse"),
    "rawx": ("psse.reader", "read_psse_rawx"),
    "jiidm": ("xiidm.reader", "read_jiidm"),
}
_KNOWN = (
    "MATPOWER .m and .mat, PSS/E RAW and RAWX, CGMES, XIIDM and JIIDM, UCTE, IEEE CDF, pandapower JSON "
    "and Gridmend JSON"
)


@dataclass(frozen=True)
class Loaded:
    network: Network
    warnings: tuple[str, ...]
    format: str
    #: The time of the state as the file spells it, in formats that give one.
    timestamp: str | None = None


def read_network(data: bytes, name: str = "") -> Loaded:
    """`name` only names a network whose file does not."""
    return read_files(unpack(data, name), name)


def read_files(files: list[File], name: str = "") -> Loaded:
    notes = Notes()
    with without_cycle_collection(), _with_lines(files):
        try:
            format, draft = _draft(files, notes)
        except (ArithmeticError, ValueError) as error:
            raise InputError(f"the file holds numbers that describe no equipment ({error})") from error
        stem = PurePosixPath(name.replace("\\", "/").removesuffix(".gz")).stem
        draft.name = (draft.name or stem)[: limits.MAX_TEXT_LENGTH].encode(errors="replace").decode()
        if format != "json" and not any(bus.get("va_deg") for bus in draft.rows["buses"]):
            draft.voltages_are_solved = False
        if format not in ("json", "matpower"):
            fill_gaps(draft)
        if format != "json":
            order_limits(draft)
        network = merged(draft.network())
    network = network if format == "json" else with_inner_voltages(network)
    if format in ("psse", "rawx"):
        from gridmend.solvers.formats.psse.units import with_units_at_load_buses

        network = with_units_at_load_buses(network, draft)
    if format in ("psse", "rawx", "ieee-cdf"):
        from gridmend.solvers.formats.swing import with_stored_swing_output

        network = with_stored_swing_output(network, notes)
    if format not in ("json", "matpower"):
        network = with_stored_setpoints(network, notes)
    remark_on(network, notes)
    return Loaded(network, notes.warnings(), format, draft.timestamp)


def format_of(file: File) -> str | None:
    if file.data.startswith((b"MATLAB 5", b"MATLAB 7")):
        return "matpower"
    head = decode(file.data[:_HEAD_BYTES], Notes(), is_whole=False)
    return next((format for format, mark in _MARKS.items() if re.search(mark, head, re.M | re.S)), None)


def _draft(files: list[File], notes: Notes) -> tuple[str, Draft]:
    formats = [format_of(file) for file in files]
    found = [(format, file) for format, file in zip(formats, files, strict=True) if format]
    if not found:
        if any(is_workbook(file) for file in files):
            raise InputError(f"an Excel workbook is no network; the formats that are read are {_KNOWN}")
        raise InputError(f"the file is in none of the formats that are read: {_KNOWN}")
    others = (file.name[:80] for format, file in zip(formats, files, strict=True) if not format)
    notes.add_each("Files in the archive that are not read", others)
    if all(format == "cgmes" for format, _ in found):
        from gridmend.solvers.formats.cgmes.reader import read_cgmes
        from gridmend.solvers.formats.xml_file import XmlFile

        return "cgmes", read_cgmes((XmlFile(decode(file.data, notes), file.name) for _, file in found), notes)
    if len(found) > 1:
        names = ", ".join(file.name[:80] for _, file in found[:5])
        raise InputError(Fault(f"the archive holds several networks ({names}); send one at a time"))
    [(format, file)] = found
    if file.data.startswith(b"MATLAB "):
        from gridmend.solvers.formats.mat_file import read_mat
        from gridmend.solvers.formats.matpower import read_matpower

        return format, read_matpower(read_mat(file.data), notes)
    return format, _read_text(format, decode(file.data, notes), notes)


def _read_text(format: str, text: str, notes: Notes) -> Draft:
    module, function = _READERS[format]
    read = getattr(import_module(f"{__package__}.{module}"), function)
    if format == "matpower":
        from gridmend.solvers.formats.matlab_script import read_script

        return read(read_script(text), notes)
    return read(parse_json(text) if format == "json" else text, notes)


def import_readers() -> None:
    """A reader is imported when a file needs it. A server calls this first, so that no request waits."""
    for module in walk_packages([str(Path(__file__).parent)], f"{__package__}."):
        import_module(module.name)


@contextlib.contextmanager
def _with_lines(files: list[File]) -> Iterator[None]:
    """The XML and JSON parsers keep no lines, so the first faults' elements are looked for in the text."""
    try:
        yield
    except InputError as error:
        faults = list(error.faults)
        for k, fault in enumerate(faults[:_FAULTS_LOCATED]):
            if fault.element and not fault.line:
                faults[k] = _located(fault, files)
        raise InputError(faults) from error.__cause__


def _located(fault: Fault, files: list[File]) -> Fault:
    definition = re.compile(rb'(?:id|ID)"? ?[=:] ?"_?%b"' % re.escape(str(fault.element).encode()))
    for file in files:
        if found := definition.search(file.data):
            message = f"{fault.message} (in {file.name[:80]})" if len(files) > 1 else fault.message
            return replace(fault, message=message, line=file.data.count(b"\n", 0, found.start()) + 1)
    return fault
