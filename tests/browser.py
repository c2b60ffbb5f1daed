"""Chromium, for the tests of the report page and the console."""

import shutil
from contextlib import contextmanager

import pytest

HOSTILE = "</script><script>document.title='run'</script><img src=x>[bold]$title"
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def chromium():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if found is None:
        pytest.skip("no Chromium is on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=_QUIET)
        yield browser
        browser.close()


def part(page, name):
    return page.locator(f"[data-part={name}]")


def pixels(page):
    return part(page, "canvas").evaluate_all("maps => maps.map(map => map.toDataURL())")
