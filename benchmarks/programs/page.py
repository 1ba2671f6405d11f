"""`page.py CHROMIUM PORT`: watches the page until standard input ends. Fails if it saw no trade."""

import sys

from playwright.sync_api import sync_playwright

with sync_playwright() as playwright:
    page = playwright.chromium.launch(executable_path=sys.argv[1]).new_page()
    page.goto(f"http://127.0.0.1:{sys.argv[2]}/")
    page.get_by_text("Live", exact=True).wait_for()
    page.wait_for_timeout(2000)  # the browser's own start would take the client's core
    print("open", flush=True)
    sys.stdin.read()
    page.locator("#tape li").first.wait_for()
    assert page.get_by_text("Live", exact=True).is_visible()
