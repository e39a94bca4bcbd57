"""The service's pages in docs/ say what the service does."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from gridmend.service import cli
from gridmend.service.store import keys
from gridmend.solvers.formats.read import read_network
from tests.service.processes import IEEE118, environment, program

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def run_examples(service, tmp_path):
    def run(language, interpreter):
        blocks = re.findall(rf"```{language}\n(.*?)```", (DOCS / "integration.md").read_text(), re.DOTALL)
        settings = {"GRIDMEND_URL": service.url, "GRIDMEND_API_KEY": "unused", "NETWORK_FILE": str(IEEE118)}
        command = [*interpreter, "-c", "".join(blocks)]
        ran = subprocess.run(command, cwd=tmp_path, env=environment(settings), capture_output=True, text=True)
        assert ran.returncode == 0, ran.stdout + ran.stderr
        return ran.stdout

    return run


def test_the_curl_examples_run(run_examples, tmp_path):
    program("curl")
    run_examples("sh", ["sh", "-eu"])
    first, study, audit = (
        json.loads((tmp_path / f"{name}.json").read_text()) for name in ("first", "study", "audit")
    )
    assert first["result"]["plans"][0]["clears"]
    assert (study["status"], study["result"]["snapshot"]["stale"]) == ("done", False)
    assert audit["result"] == study["result"]
    assert "event: end" in (tmp_path / "events.txt").read_text()
    assert read_network((tmp_path / "after.m").read_bytes()).network.branches.in_service.sum() == 185


def test_the_python_examples_run(run_examples):
    output = run_examples("python", [sys.executable])
    assert re.search(r"^redispatch gen-\d+ [\d.]+ -> [\d.]+ MW$", output, re.MULTILINE)
    assert "The first step alone clears: False" in output
    assert "Refused: brnch-38" in output


def test_the_api_page_lists_every_route(client):
    page = (DOCS / "api.md").read_text()
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        for method in operations:
            assert f"`{method.upper()} {re.sub(r'{.*?}', '{id}', path)}`" in page


def test_the_pages_name_every_command_setting_metric_and_key(client):
    pages = {name: (DOCS / f"{name}.md").read_text() for name in ("cli", "monitoring", "storage")}
    for name, command in typer.main.get_command(cli.build_app()).commands.items():
        assert f"gridmend {name}" in pages["cli"]
        assert all(f"`{option.opts[0]}" in pages["cli"] for option in command.params if option.envvar)
    for metric in re.findall(r"# TYPE (gridmend_\w+)", client.get("/metrics").text):
        assert f"`{metric}`" in pages["monitoring"] or metric.endswith("_created")
    for key in vars(keys).values():
        if isinstance(key, str) and key.startswith("gridmend:"):
            assert f"`{key.removeprefix('gridmend:')}" in pages["storage"]
