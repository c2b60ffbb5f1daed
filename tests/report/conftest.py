import pytest

from tests.browser import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


@pytest.fixture
def opened(browser, path):
    """Opens the report, and at the end checks that it logged nothing and asked for nothing but itself."""
    page, logged, requested = browser.new_page(viewport={"width": 1200, "height": 900}), [], []
    page.on("console", lambda message: logged.append(message.text))
    page.on("pageerror", lambda error: logged.append(str(error)))
    page.on("request", lambda request: requested.append(request.url))

    def open_page():
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert (logged, requested) == ([], [path.as_uri()])
