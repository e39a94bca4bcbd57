"""How soon the dashboard draws a large network's study, and how smoothly it moves.

python -m benchmarks.dashboard [--network case9241_pegase] [--picture docs/images/dashboard.png]
"""

import argparse
import io
import tempfile
import time
from datetime import UTC, datetime
from statistics import median, quantiles

from PIL import Image
from playwright.sync_api import Browser, Page

from benchmarks.pages import write_table
from benchmarks.scenarios import draw_outages, secure_network
from gridmend.solvers.formats.write import write_network
from gridmend.solvers.powerflow.base_case import prepare
from tests.dashboard.browser import chromium
from tests.service.processes import Server

SCREEN = {"width": 1920, "height": 1080}
#: From a key to the second animation frame after it, by when the change is painted.
_STEP = """async (key) => {
  const start = performance.now();
  dispatchEvent(new KeyboardEvent("keydown", { key }));
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
  return performance.now() - start;
}"""
#: The time between frames while each gets one turn of the wheel.
_ZOOM = """async () => {
  const pane = document.querySelector(".drawing .window"), box = pane.getBoundingClientRect(), times = [];
  const place = { clientX: box.x + box.width / 2, clientY: box.y + box.height / 2, ctrlKey: true };
  for (let k = 0; k <= 120; k++) {
    pane.dispatchEvent(new WheelEvent("wheel", { ...place, deltaY: k < 60 ? -1.5 : 1.5 }));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times.slice(1).map((time, k) => time - times[k]);
}"""


def report(page: Page, area: str, since: float, least_buses: int) -> list[str]:
    page.locator(".drawing .bus").nth(least_buses - 1).wait_for(state="attached")
    drawn_s = time.perf_counter() - since
    page.wait_for_timeout(500)
    steps = [page.evaluate(_STEP, key) for key in ["ArrowRight", "ArrowLeft"] * 10]
    frames = page.evaluate(_ZOOM)
    page.wait_for_timeout(500)
    buses, branches = (page.locator(f".drawing .{shape}").count() for shape in ("bus", "branch"))
    zooming = f"{median(frames):.0f} ms, {quantiles(frames, n=20)[-1]:.0f} ms"
    return [area, f"{buses}, {branches}", f"{drawn_s:.2f} s", f"{median(steps):.0f} ms", zooming]


def measure(server: Server, browser: Browser, name: str) -> None:
    network = secure_network(name)
    network_id = server.client.upload(write_network(network, "json"), name)
    outages = draw_outages(prepare(network), 1)[0]
    study = server.client.study(network_id, outages=outages, deadline_s=5)
    print(f"{name}, loss of {outages[0]}: {study['summary']}")
    page, start = browser.new_page(viewport=SCREEN), time.perf_counter()
    page.goto(f"{server.url}/#/studies/{study['id']}")
    rows = [report(page, "Close by", start, 1)]
    for area, buses in (("Wider", 90), ("Region", min(300, len(network.buses)))):
        start = time.perf_counter()
        page.get_by_label("Area shown").select_option(label=area)
        rows.append(report(page, area, start, buses))
    header = ["Area", "Buses, branches", "Drawn after", "A step", "A frame while zooming: median, p95"]
    write_table("dashboard.md", "speed", header, rows)


def take_picture(server: Server, browser: Browser, path: str) -> None:
    network_id = server.client.upload()
    server.client.snapshot(network_id, timestamp=datetime.now(UTC).isoformat())
    for outage in ("branch-1", "gen-5", "branch-104", "branch-38"):
        server.client.study(network_id, outages=[outage], max_actions=6)
    page = browser.new_page(viewport=SCREEN)
    page.goto(server.url)
    page.locator(".drawing .label.step", has_text="unit").first.wait_for()
    page.wait_for_timeout(1000)
    with Image.open(io.BytesIO(page.screenshot())) as picture:
        picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--network", default="case9241_pegase")
    parser.add_argument("--picture", help="Instead, save a screenshot of a study of the bundled network.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=2) as server, chromium() as browser:
        if options.picture:
            take_picture(server.ready(), browser, options.picture)
        else:
            measure(server.ready(), browser, options.network)


if __name__ == "__main__":
    main()
