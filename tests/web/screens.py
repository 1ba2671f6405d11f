"""A page in a browser, and what its user does there."""

import os
import re
from pathlib import Path

from playwright.sync_api import expect

from tests.processes import PATIENCE_S

expect.set_options(timeout=PATIENCE_S * 1000)

# The browser itself logs each attempt to reach a server that is down.
SERVER_IS_DOWN = re.compile(
    r"net::ERR_(CONNECTION_|EMPTY_RESPONSE|SOCKET_)|before receiving a hand"
)


class Screen:
    def __init__(self, page):
        self.page = page
        self.errors = []
        self.restarting = False
        page.on("pageerror", self.errors.append)
        page.on("console", self._logged)

    def _logged(self, message):
        serious = message.type in ("error", "warning")
        if serious and not (self.restarting and SERVER_IS_DOWN.search(message.text)):
            self.errors.append(message.text)

    def shows(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text)

    def lists(self, selector, *rows):
        """Each row is its cells with | between them, and * for any one cell."""
        patterns = [re.escape(row).replace(r"\|", r"\s*").replace(r"\*", r"\S+") for row in rows]
        expect(self.page.locator(f"{selector} > *")).to_have_text(
            [re.compile(f"^{pattern}$") for pattern in patterns], use_inner_text=True
        )

    def order(self, side, quantity, price):
        self.page.get_by_role("radio", name=side).check()
        self.page.fill("[name=price]", price)
        self.page.fill("[name=quantity]", quantity)
        self.page.click("#submit")

    def log_in(self, name, secret):
        self.page.fill("[name=account]", name)
        self.page.fill("[name=secret]", secret)
        self.page.keyboard.press("Enter")

    def press(self, name, within="body"):
        self.page.locator(within).get_by_role("button", name=name, exact=True).click()

    def answer(self, button, **inputs):
        """In the dialog that is in front."""
        dialog = self.page.locator(
            "dialog[open]", has=self.page.get_by_text(button, exact=True)
        ).last
        for name, text in inputs.items():
            dialog.locator(f"[name={name}]").fill(text)
        dialog.get_by_role("button", name=button, exact=True).click()

    def go_to(self, view):
        self.page.get_by_role("link", name=view).click()

    def download(self):
        with self.page.expect_download() as started:
            self.press("Download CSV")
        return Path(started.value.path()).read_bytes().decode()

    def picture(self, name):
        """For a person to look at, if TRADEPIT_PICTURES names a folder."""
        if folder := os.environ.get("TRADEPIT_PICTURES"):
            self.page.screenshot(path=Path(folder) / f"{name}.png")
