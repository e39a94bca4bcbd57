"""One service with access control and one browser for all tests of a process."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import READ_KEY, WRITE_KEY, chromium, named_corridor
from tests.service.processes import OUTAGE, Server

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    keys = {"GRIDMEND_API_KEYS": f"desk:write:{WRITE_KEY},wall:read:{READ_KEY}"}
    with Server(tmp_path_factory.mktemp("dashboard"), env=keys, key=WRITE_KEY) as server:
        yield server.ready()


@pytest.fixture(scope="session")
def client(service):
    return service.client


@pytest.fixture(scope="session")
def study(client):
    """Of the 118-bus network, with several plans. Do not change or delete it."""
    study = client.study(client.upload(), outages=[OUTAGE], max_actions=3, controls=["redispatch"])
    assert len(study["result"]["plans"]) > 1
    return study


@pytest.fixture
def corridor_id(client):
    return client.upload(named_corridor(), "corridor.json")


@pytest.fixture(scope="module")
def browser():
    """Not for the whole run: while Playwright is open, no other test can start an event loop."""
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, service):
    """Opens the dashboard. A script error, a breach of its policy or a foreign request fails the test."""
    faults = []

    def open_page(shown=None, key=WRITE_KEY, url=None, clock=None, **options):
        url = url or service.url
        options = {"viewport": {"width": 1366, "height": 768}} | options
        page = stack.enter_context(browser.new_context(**options)).new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
        page.on("request", lambda r: r.url.removeprefix("blob:").startswith(url) or faults.append(r.url))
        if clock:
            page.clock.install(time=clock)
        if key:
            page.add_init_script(f"sessionStorage.setItem('gridmend.key', '{key}')")
        page.goto(f"{url}/#/" + (f"studies/{shown['id']}" if isinstance(shown, dict) else shown or ""))
        return page

    with ExitStack() as stack:
        yield open_page
    assert faults == []
