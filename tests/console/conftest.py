from contextlib import ExitStack

import pytest

from tests.browser import chromium
from tests.console.support import Clock, serving
from trnrp.console.room import StormRoom
from trnrp.dispatch.session import Dispatch
from trnrp.instances.examples import ieee13


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "storm.jsonl"


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def dispatch(journal, clock):
    """Stands for the command line, which works on the console's journal from outside."""
    instance = ieee13().with_outage(["645", "671"])
    return Dispatch.start(instance, journal, "scout", crews=2, time=clock(), zone="UTC", now=clock)


@pytest.fixture
def client(dispatch, journal, clock):
    with serving(StormRoom(journal, now=clock)) as client:
        yield client


@pytest.fixture
def unstarted(journal):
    """A client of a console that has no journal yet."""
    with serving(StormRoom(journal, "scout")) as client:
        yield client


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def open_console(browser):
    """Opens a console in a browser of its own. No script may fail, and nothing be asked of another server."""
    failures = []

    def open_page(client, address=None, **device):
        context = browser.new_context(**({"viewport": {"width": 1440, "height": 900}} | device))
        page = contexts.enter_context(context).new_page()
        page.set_default_timeout(120_000)  # a cold planner compiles first
        page.on("pageerror", lambda error: failures.append(str(error)))
        page.on("console", lambda said: "Content Security" in said.text and failures.append(said.text))
        page.on("request", lambda asked: str(client.base_url) in asked.url or failures.append(asked.url))
        page.goto(address or client.address)
        return page

    with ExitStack() as contexts:
        yield open_page
    assert failures == []
