"""The trading page, open in a real browser on the client's core."""

import shutil
from contextlib import contextmanager

from benchmarks.harness import on_client_core

CHROMIUM = shutil.which("chromium")


@contextmanager
def browser():
    from playwright.sync_api import sync_playwright

    with on_client_core(), sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@contextmanager
def page_connected(chromium, port):
    with chromium.new_page() as page:
        with page.expect_websocket():
            page.goto(f"http://127.0.0.1:{port}/")
        page.get_by_text("APPLES").first.wait_for(state="attached")
        yield
