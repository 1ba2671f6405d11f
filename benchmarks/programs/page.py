"""`page.py CHROMIUM PORT`: keeps the trading page open until standard input ends."""

import os
import sys

from playwright.sync_api import sync_playwright

os.nice(19)  # a trader's browser has its own machine, so here it must not hold up the client
with sync_playwright() as playwright:
    page = playwright.chromium.launch(executable_path=sys.argv[1]).new_page()
    page.goto(f"http://127.0.0.1:{sys.argv[2]}/")
    page.get_by_text("Live", exact=True).wait_for()
    print("open", flush=True)
    sys.stdin.read()
