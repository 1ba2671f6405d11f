import os
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import sync_playwright

from tests.processes import PATIENCE_S
from tests.web.screens import Screen
from tests.web.sites import INSTRUMENTS, site_in_thread


@pytest.fixture
def start_site():
    with ExitStack() as stack:
        yield lambda config="": stack.enter_context(site_in_thread(config))


@pytest.fixture
def site(start_site):
    return start_site(INSTRUMENTS)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser, serve, start_site):  # after those, so that the page closes before its server
    screens = []

    def open_page(site, width=1280, address=""):
        viewport = {"width": width, "height": 760}
        context = browser.new_context(viewport=viewport, has_touch=width < 800)
        context.set_default_timeout(PATIENCE_S * 1000)
        screens.append(Screen(context.new_page()))
        screens[-1].page.goto(f"http://127.0.0.1:{site.http_port}/{address}")
        return screens[-1]

    yield open_page
    for screen in screens:
        screen.page.context.close()
        assert screen.errors == []
