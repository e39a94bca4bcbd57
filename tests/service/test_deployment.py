"""The deployment files, checked with no container engine. deploy/check_image.py covers the Dockerfile."""

import json
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import kubernetes_validate
import pytest
import typer
import yaml

from gridmend.service import cli
from tests.service.processes import (
    GRIDMEND,
    IEEE118,
    OUTAGE,
    Process,
    Server,
    environment,
    free_port,
    program,
)

PROJECT = Path(__file__).parents[2]
SECRET = "test-secret-of-the-ems"
SETTINGS = {
    "REDIS_PASSWORD": "testpassword",
    "GRIDMEND_API_KEYS": f"ems:write:{SECRET}",
    "GRIDMEND_WORKERS": "1",
}
MANIFESTS = [
    document
    for file in sorted((PROJECT / "deploy" / "kubernetes").glob("*.yaml"))
    for document in yaml.safe_load_all(file.read_text())
]


def compose_config(settings, directory):
    """With an empty file in place of the developer's own .env."""
    (directory / "env").touch()
    command = [program("docker-compose"), f"--env-file={directory / 'env'}", "--profile=load-test", "config"]
    return subprocess.run(command, cwd=PROJECT, env=environment(settings), capture_output=True, text=True)


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    config = compose_config(SETTINGS, tmp_path_factory.mktemp("compose"))
    assert config.returncode == 0, config.stderr
    return yaml.safe_load(config.stdout)["services"]


@pytest.fixture(scope="module")
def topology(services, tmp_path_factory):
    """The compose file's commands as plain processes on loopback: Redis, two APIs and two workers."""
    port = free_port()

    def settings(name, directory):
        text = json.dumps(services[name]["environment"])
        return json.loads(
            text.replace("@redis:6379", f"@127.0.0.1:{port}").replace("/var/lib/gridmend", str(directory))
        )

    assert services["api"]["command"] == ["serve", "--workers=0"]
    with ExitStack() as started:
        store = [
            program("redis-server"),
            *services["redis"]["command"][1:],
            "--bind",
            "127.0.0.1",
            "--port",
            port,
        ]
        started.enter_context(Process(tmp_path_factory.mktemp("redis"), store))
        apis, workers = [], []
        for _ in range(2):
            directory = tmp_path_factory.mktemp("worker")
            command = [*GRIDMEND, *services["worker"]["command"]]
            workers.append(started.enter_context(Process(directory, command, settings("worker", directory))))
            directory = tmp_path_factory.mktemp("api")
            apis.append(
                started.enter_context(
                    Server(directory, workers=0, env=settings("api", directory), key=SECRET)
                )
            )
        health_check = services["worker"]["healthcheck"]["test"][1].replace("$$", "$")
        for worker in workers:
            worker.until((worker.directory / "ready").exists)
            subprocess.run(health_check, shell=True, env=environment(worker.env), check=True)
        yield [api.ready() for api in apis], workers


def test_compose_refuses_to_start_without_its_secrets(tmp_path):
    refused = compose_config({"REDIS_PASSWORD": "testpassword"}, tmp_path)
    assert (refused.returncode, "GRIDMEND_API_KEYS" in refused.stderr) == (1, True)


@pytest.mark.slow
def test_two_apis_and_two_workers_that_share_only_redis_serve_as_one(topology):
    (one, other), workers = topology
    network_id = one.client.upload()
    other.client.snapshot(network_id, branches=[{"id": OUTAGE, "in_service": False}])
    study_ids = [one.client.start(network_id, max_actions=2) for _ in range(6)]
    results = [other.client.ended(study_id)["result"] for study_id in study_ids]
    assert results[0]["outcome"] == "cleared"
    assert all(result["plans"] == results[0]["plans"] for result in results)
    assert all(worker.logged("lead finished") for worker in workers)
    assert not any((api.directory / "data").exists() for api in (one, other))


@pytest.mark.slow
def test_the_load_scenario_runs_and_loses_nothing(topology, services, tmp_path):
    (api, _), _ = topology
    flags = [flag for flag in services["load-test"]["command"] if "=" not in flag]
    flags += [
        "--steady-s=1",
        "--overload-s=0.3",
        "--recovery-s=1",
        "--dashboards=5",
        "--figures=figures.json",
    ]
    flags += [
        f"--locustfile={PROJECT / 'deploy' / 'locustfile.py'}",
        f"--host={api.url}",
        f"--network={IEEE118}",
    ]
    with Process(tmp_path, [sys.executable, "-m", "locust", *flags], {"GRIDMEND_API_KEY": SECRET}) as locust:
        assert locust.popen.wait(120) == 0, locust.output()
    counts = json.loads((tmp_path / "figures.json").read_text())["counts"].values()
    assert (
        sum(c.get("sent", 0) for c in counts)
        == sum(c.get("done", 0) + c.get("failed", 0) for c in counts)
        > 0
    )


@pytest.mark.slow
def test_every_alert_rests_on_a_metric_that_the_service_gives(topology):
    (api, _), _ = topology
    given = set(re.findall(r"# TYPE (\w+)", api.client.get("/metrics").text))
    rules = yaml.safe_load((PROJECT / "deploy" / "alerts.yml").read_text())["groups"][0]["rules"]
    for rule in rules:
        used = {name.removesuffix("_bucket") for name in re.findall(r"gridmend_\w+", rule["expr"])}
        assert used and used <= given, rule["alert"]
        assert rule["labels"]["severity"] in ("critical", "warning")


@pytest.mark.parametrize("manifest", MANIFESTS, ids=lambda m: f"{m['kind']} {m['metadata']['name']}")
def test_a_kubernetes_manifest_fits_the_strict_schema_and_uses_only_real_settings(manifest):
    kubernetes_validate.validate(manifest, "1.33", strict=True)
    if manifest["kind"] == "Deployment":
        (container,) = manifest["spec"]["template"]["spec"]["containers"]
        name, *flags = container["args"]
        options = typer.main.get_command(cli.build_app()).commands[name].params
        assert {flag.partition("=")[0] for flag in flags} <= {option.opts[0] for option in options}
        variables = {entry["name"] for entry in container["env"]} - {"REDIS_PASSWORD", "GRIDMEND_API_KEYS"}
        assert variables <= {option.envvar for option in options}
