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
    def rows(page, mark):
        table = PAGES[page].split(f"<!-- {mark} -->")[1].strip().splitlines()
        header, _, *lines = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table)
        found = [dict(zip(header, cells, strict=True)) for cells in lines]
        return [row for row in found if row.get("Buses", "1,354") == "1,354"]

    (default,), (paired,), peers = (rows("benchmarks.md", mark) for mark in ("studies", "paired", "peers"))
    for shown, row in zip(rows("README.md", "headline"), (default, peers[0], paired, peers[1]), strict=True):
        assert shown["Final answer"] == (row.get("Whole study") or row["Time"])
        assert all(shown[heading] == row[heading] for heading in shown.keys() & row.keys())


def test_every_place_for_a_benchmarks_figures_holds_some():
    places = [
        (page, mark, text)
        for page in PAGES
        for mark, text in re.findall(r"^<!-- ([\w-]+) -->\n(.*?)^<!-- \1 -->", PAGES[page], re.M | re.S)
    ]
    assert len(places) > 20
    assert [
        (page, mark)
        for page, mark, text in places
        if mark != "kept" and "| ---" not in text and "|---" not in text
    ] == []
