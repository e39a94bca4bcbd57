"""The pages name what the product has, and their examples run."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from gridmend.service import cli
from gridmend.service.study_types import STUDY_TYPES

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path.read_text() for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.M | re.S)


def commands(page):
    """The arguments of each `gridmend` command in the page's examples."""
    lines = "".join(blocks(page, "(?:sh|shell)")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("gridmend ")]


def test_every_example_uses_commands_and_flags_that_exist():
    known = typer.main.get_command(cli.build_app()).commands
    examples = [(page, words) for page in PAGES for words in commands(page) if words[0] != "--version"]
    assert len(examples) > 20
    for page, (name, *words) in examples:
        flags = {flag for option in known[name].params for flag in (*option.opts, *option.secondary_opts)}
        used = {word.partition("=")[0] for word in words if word.startswith("--")}
        assert used - flags - {"--help"} == set(), page


def test_no_example_gives_a_raw_file_the_ids_of_matpower():
    with_raw = [" ".join(words) for page in PAGES for words in commands(page) if "grid.raw" in words]
    assert with_raw
    assert [line for line in with_raw if re.search(r"\b(branch|gen|load)-\d+(?![\w-])", line)] == []


@pytest.mark.parametrize("page", ["README.md", "alo.md", "opf.md", "preventive.md", "screening.md"])
def test_the_commands_on_the_shipped_grid_run(page, gridmend):
    examples = [words for words in commands(page) if "example:ieee118" in words]
    assert examples
    for words in examples:
        status, output, errors = gridmend(*words)
        assert status in (0, 1) and output, errors


@pytest.mark.parametrize(("page", "printed"), [("README.md", "Plan 1: clears"), ("opf.md", "optimal")])
def test_the_python_examples_run(page, printed, capsys):
    exec("".join(blocks(page, "python")), {})
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize(
    ("kind", "page"),
    [
        ("corrective", "studies.md"),
        ("screening", "screening.md"),
        ("preparation", "screening.md"),
        ("preventive", "preventive.md"),
        ("opf", "opf.md"),
    ],
)
def test_a_page_names_every_field_of_its_request(kind, page):
    fields = STUDY_TYPES[kind].request_type.model_fields
    assert [name for name in fields if f"`{name}`" not in PAGES[page]] == []


def test_the_readmes_figures_are_those_of_the_benchmark():
    def rows(page):
        """Of the table that compares tools, each by its headings."""
        table = re.search(r"^\|.*\| Tool \| Cleared \|.*\n(?:\|.*\n)+", PAGES[page], re.M)[0]
        header, _, *lines = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
        return [dict(zip(header, cells, strict=True)) for cells in lines]

    measured = {row["Tool"]: row for row in rows("benchmarks.md") if row["Buses"] == "1,354"}
    for row in rows("README.md"):
        del row["Controls"]
        assert row == {heading: measured[row["Tool"]][heading] for heading in row}
