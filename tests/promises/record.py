"""Record the public surface, and a sample of today's stored format if there is none yet.

python -m tests.promises.record
"""

import base64
import inspect
import json
import re
import subprocess
import tempfile
from pathlib import Path

import typer

import gridmend
from gridmend.service import cli
from gridmend.service.store import keys
from gridmend.solvers.formats.write import write_network
from tests.grids import corridor
from tests.service.processes import GRIDMEND, Server, environment

FOLDER = Path(__file__).parent
_STUDIES = {
    "studies": {"outages": ["L0"], "max_actions": 2},
    "checks": {"outages": ["L0"], "actions": [{"kind": "redispatch", "element": "G0", "to": 99}]},
    "screenings": {"contingencies": ["L0"]},
    "preparations": {"contingencies": ["L0"]},
    "preventive": {"contingencies": ["L0"]},
    "opf": {},
}
_REBUILT = ("cache", "queue", "processes", "metrics")


def surface(client):
    """The names that programs may rely on, by what they belong to."""
    schema, names = client.get("/openapi.json").json(), {}
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            names[f"{method.upper()} {path}"] = [each["name"] for each in operation.get("parameters", ())]
    for name, model in schema["components"]["schemas"].items():
        fields = model.get("properties", {})
        names[name] = [*fields, *(f"{field}={value}" for field in fields for value in _values(fields[field]))]
    for name, command in typer.main.get_command(cli.build_app()).commands.items():
        flags = [option for option in command.params if option.param_type_name == "option"]
        names[f"gridmend {name}"] = [text for flag in flags for text in (*flag.opts, flag.envvar) if text]
    metrics = re.findall(r"# TYPE (gridmend_\w+)", client.get("/metrics").text)
    return names | {"metrics": [metric for metric in metrics if not metric.endswith("_created")]}


def library_surface():
    """Each public name of the package, with its members, and each function's parameters in their order."""
    names = {"gridmend": list(gridmend.__all__)}
    for name in gridmend.__all__:
        public = getattr(gridmend, name)
        functions = {name: public} if inspect.isfunction(public) else {}
        if inspect.isclass(public):
            own = [kind for kind in public.__mro__ if kind.__module__.startswith("gridmend")]
            members = {member for kind in own for member in (*vars(kind), *inspect.get_annotations(kind))}
            names[f"gridmend.{name}"] = sorted(member for member in members if not member.startswith("_"))
            called = names[f"gridmend.{name}"] + ["__init__"] * (name == "Client")
            functions = {f"{name}.{member}": getattr(public, member, None) for member in called}
        for title, function in functions.items():
            if inspect.isfunction(function):
                names[f"gridmend.{title}()"] = list(_parameters(function))
    return names


def _parameters(function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield each.name
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{each.name} at {place}"
        if each.default is not each.empty:
            yield f"{each.name}={each.default!r}"


def _values(field):
    inner = [*field.get("anyOf", ()), *([field["items"]] if "items" in field else ())]
    return [*field.get("enum", ()), *(value for each in inner for value in _values(each))]


def _text(value):
    """Bytes that are not text become a list of one base64 string."""
    try:
        return value.decode()
    except UnicodeDecodeError:
        return [base64.b64encode(value).decode()]


def restore(store, records):
    def raw(value):
        return base64.b64decode(value[0]) if isinstance(value, list) else value

    for key, (kind, held) in records.items():
        if kind == "hash":
            store.hset(key, mapping={name: raw(value) for name, value in held.items()})
        elif kind == "zset":
            store.zadd(key, held)
        else:
            store.set(key, held)


def _dump(store):
    read = {
        "hash": lambda key: {name.decode(): _text(value) for name, value in store.hgetall(key).items()},
        "zset": lambda key: {name.decode(): at for name, at in store.zrange(key, 0, -1, withscores=True)},
        "string": lambda key: store.get(key).decode(),
    }
    lasting = sorted(key.decode() for key in store.scan_iter("gridmend:*"))
    kinds = {key: store.type(key).decode() for key in lasting if not key.split(":")[1].startswith(_REBUILT)}
    return {key: [kind, read[kind](key)] for key, kind in kinds.items()}


def _write(path, entries):
    """One line an entry, so that a change shows as such."""
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
    path.write_text(f"{{\n{lines}\n}}\n")


def _record_sample(server, folder):
    client, file = server.client, folder / "network.json"
    file.write_bytes(write_network(corridor(), "json"))
    network_id = client.upload(file.read_bytes(), file.name)
    path = f"/v1/networks/{network_id}"
    client.put(f"{path}/catalogue", json={"locked": ["D0"]}).raise_for_status()
    client.put(f"{path}/playbook", json={"contingencies": ["L0"]}).raise_for_status()
    snapshot = client.snapshot(network_id, timestamp="2026-01-01T00:00Z", loads=[{"id": "D0", "p_mw": 205}])
    ids = [client.study(network_id, route, **request)["id"] for route, request in _STUDIES.items()]
    server.until(lambda: client.metric("gridmend_active_studies") == 0)
    server.until(
        lambda: (
            [e["snapshot_id"] for e in client.get(f"{path}/playbook").json()["entries"]] == [snapshot["id"]]
        )
    )
    routes = [path, *(f"{path}/{part}" for part in ("catalogue", "playbook", "snapshots", "export"))]
    routes += [f"/v1/studies/{study_id}" for study_id in ids]
    _write(folder / "answers.json", {route: client.get(route).json() for route in routes})
    _write(folder / "audit.json", client.get(f"/v1/studies/{ids[0]}/audit").json())
    with server.redis() as store:
        _write(folder / "store.json", _dump(store))
    command = [*GRIDMEND, "playbook", file, "--outage=L0", "--out", folder / "playbook.json"]
    subprocess.run(command, env=environment({}), check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Server(scratch) as service:
        sample = FOLDER / f"format-{keys.FORMAT_VERSION}"
        service.ready()
        if not sample.exists():
            sample.mkdir()
            _record_sample(service, sample)
        _write(FOLDER / "surface.json", surface(service.client))
        _write(FOLDER / "library.json", library_surface())
