"""A control centre's load: snapshots, contingencies and polling dashboards. Needs only Locust.

    locust -f deploy/locustfile.py --headless --host http://127.0.0.1:8000 --network grid.json

Three phases follow each other: steady, overload (ten times the contingencies) and recovery.
The run then stops by itself and deletes its network. A write key goes in GRIDMEND_API_KEY.
"""

import itertools
import json
import os
import random
import time
from collections import Counter, defaultdict
from datetime import UTC, datetime
from pathlib import Path

import gevent.pool
import requests
from locust import FastHttpUser, LoadTestShape, constant_pacing, events, task

SNAPSHOT_EVERY_S = 2.0
OVERLOAD_FACTOR = 10
LOAD_JITTER = 0.003
#: After the last phase, the longest wait for the last studies to end.
TAIL_S = 30.0
KEY = {"Authorization": f"Bearer {key}"} if (key := os.environ.get("GRIDMEND_API_KEY")) else {}


@events.init_command_line_parser.add_listener
def add_options(parser):
    parser.add_argument("--network", default="", help="A network file.")
    parser.add_argument("--outages", default="", help="A JSON list of lists of ids. By default every branch.")
    parser.add_argument("--dashboards", type=int, default=200)
    parser.add_argument("--rate", type=float, default=1.0, help="Contingencies a second, when steady.")
    parser.add_argument("--steady-s", type=float, default=600)
    parser.add_argument("--overload-s", type=float, default=60)
    parser.add_argument("--recovery-s", type=float, default=60)
    parser.add_argument(
        "--figures", default="", help="Write each phase's times and counts to this JSON file."
    )


class Run:
    """What all users share."""

    drained = False

    def begin(self, environment):
        self.options = options = environment.parsed_options
        file = Path(options.network)
        upload = requests.post(
            f"{environment.host}/v1/networks", file.read_bytes(), params={"name": file.name}, headers=KEY
        )
        upload.raise_for_status()
        self.network_id = upload.json()["id"]
        self.url = f"/v1/networks/{self.network_id}"
        grid = requests.get(f"{environment.host}{self.url}/export", headers=KEY).json()
        self.loads = grid["loads"]
        every_branch = [[branch["id"]] for branch in grid["branches"]]
        self.outages = json.loads(Path(options.outages).read_text()) if options.outages else every_branch
        self.times_ms = defaultdict(lambda: defaultdict(list))
        self.counts = defaultdict(Counter)
        self.newest_study = None
        self.started_at = time.time()

    @property
    def phase(self):
        """None once the last is over."""
        lengths = self.options.steady_s, self.options.overload_s, self.options.recovery_s
        ends = zip(("steady", "overload", "recovery"), itertools.accumulate(lengths), strict=True)
        return next((name for name, end in ends if time.time() - self.started_at < end), None)

    def ask(self, client, phase, name, method, path, headers=None, **body):
        """One request, counted by its status. Gives the answer and its time in milliseconds."""
        start = time.perf_counter()
        sent = {"name": f"{phase}: {name}", "headers": KEY | (headers or {}), "catch_response": True}
        with client.request(method, path, **sent, **body) as answer:
            if answer.status_code in (304, 429):
                answer.success()
        self.counts[phase][f"status {answer.status_code}"] += 1
        return answer, (time.perf_counter() - start) * 1e3


run = Run()


@events.test_start.add_listener
def begin(environment, **_):
    run.begin(environment)


@events.test_stop.add_listener
def end(environment, **_):
    requests.delete(f"{environment.host}{run.url}", headers=KEY)
    if run.options.figures:
        figures = {"started_at": run.started_at, "times_ms": run.times_ms, "counts": run.counts}
        Path(run.options.figures).write_text(json.dumps(figures))


class Phases(LoadTestShape):
    def tick(self):
        options = self.runner.environment.parsed_options
        length_s = options.steady_s + options.overload_s + options.recovery_s
        over = run.drained or self.get_run_time() > length_s + TAIL_S
        return None if over else (options.dashboards + 2, 100)


class StateEstimator(FastHttpUser):
    fixed_count = 1
    wait_time = constant_pacing(SNAPSHOT_EVERY_S)
    jitter = random.Random(0)

    @task
    def send_snapshot(self):
        if phase := run.phase:
            loads = [
                {"id": load["id"], "p_mw": load.get("p_mw", 0) * self.jitter.gauss(1, LOAD_JITTER)}
                for load in run.loads
            ]
            snapshot = {"timestamp": datetime.now(UTC).isoformat(), "loads": loads}
            _, ms = run.ask(self.client, phase, "snapshot", "POST", f"{run.url}/snapshots", json=snapshot)
            run.times_ms[phase]["snapshot"].append(ms)


class Ems(FastHttpUser):
    """Sends contingencies by the clock, however slowly they are answered."""

    fixed_count = 1
    concurrency = 1000

    @task
    def send_contingencies(self):
        due, draw, studies = time.monotonic(), random.Random(0), gevent.pool.Group()
        while phase := run.phase:
            studies.spawn(self.study, phase, draw.choice(run.outages))
            due += 1 / (run.options.rate * (OVERLOAD_FACTOR if phase == "overload" else 1))
            gevent.sleep(max(due - time.monotonic(), 0))
        studies.join()
        run.drained = True
        gevent.sleep(TAIL_S)

    def study(self, phase, outages):
        path, counts, times_ms = (
            f"{run.url}/studies?wait=30&until=plan",
            run.counts[phase],
            run.times_ms[phase],
        )
        counts["sent"] += 1
        answer, ms = run.ask(self.client, phase, "first plan", "POST", path, json={"outages": outages})
        if answer.status_code not in (200, 202):
            return
        study = answer.json()
        run.newest_study = study["id"]
        times_ms["first answer"].append(ms)
        if study["first_plan_ms"] is not None:
            times_ms["first plan"].append(ms)
        answer, _ = run.ask(self.client, phase, "study's end", "GET", f"/v1/studies/{study['id']}?wait=30")
        if answer.status_code == 200 and (study := answer.json())["duration_ms"] is not None:
            times_ms["study"].append(study["duration_ms"])
            counts[study["status"]] += 1
            counts["cut by the deadline"] += bool(study["result"] and study["result"]["cut_by_deadline"])
            counts["cleared"] += bool(study["result"] and study["result"]["outcome"] == "cleared")


class Dashboard(FastHttpUser):
    """Each second, by turns, the list of studies or the newest study."""

    def on_start(self):
        self.tags, self.turn, self.moment = {}, random.randrange(2), random.random()
        gevent.sleep(self.wait_time())

    def wait_time(self):
        """Each keeps its own moment of the second; `constant_pacing` would line them all up."""
        return 1 - (time.time() - self.moment + 0.01) % 1 + 0.01

    @task
    def poll(self):
        if not (phase := run.phase):
            return
        self.turn += 1
        name, path = "poll list", f"/v1/studies?network={run.network_id}&limit=20"
        if self.turn % 2 and run.newest_study:
            name, path = "poll study", f"/v1/studies/{run.newest_study}"
        known = {"If-None-Match": self.tags[name]} if self.tags.get(name) else {}
        answer, ms = run.ask(self.client, phase, name, "GET", path, known)
        self.tags[name] = answer.headers and answer.headers.get("ETag")
        run.times_ms[phase]["poll"].append(ms)
