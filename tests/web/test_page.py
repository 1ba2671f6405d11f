"""The page, in a real browser."""

import re
from datetime import datetime

from playwright.sync_api import expect

from tests.web.sites import INSTRUMENTS, SECRET, accounts, stand_by


def test_an_order_is_placed_filled_kept_over_a_reload_and_cancelled(site, visit):
    screen = visit(site)
    screen.order("Buy", "10", "99.5")
    screen.shows("#outcome", "Order 1 accepted")
    screen.lists("#bids", "99.50|10|10")
    expect(screen.page.locator("#bids .mine")).to_have_count(1)

    site.connect().ask("sell 4 99", "sell 3 101", "buy 1 101")
    screen.lists("#bids", "99.50|6|6")
    screen.lists("#asks", "101.00|2|2")
    screen.lists("#tape", "▲ 101.00|1|*", "▼ 99.50|4|*")
    screen.shows("#candle-legend", re.compile(r"C\s101\.00"))
    for _ in ("before", "after"):
        screen.lists("#orders", "1|APPLES|Buy|Limit|6|99.50|Amend|Cancel")
        screen.lists("#fills", "*|APPLES|Buy|4|99.50")
        screen.lists("#positions", "APPLES|+4|-398.00|+6.00")
        screen.page.reload()

    screen.page.get_by_label("Cancel order 1").click()
    screen.lists("#orders")
    screen.lists("#bids")


def test_the_keyboard_alone_trades_and_every_digit_is_kept(site, visit):
    price, size = "9999999999.99999999", "1234567890.12345678"
    site.connect().ask("sell ETH/BTC 1 9999999999.99999998", f"sell ETH/BTC {size} {price}")
    screen = visit(site, address="#eth/btc")
    keys = screen.page.keyboard
    screen.page.locator("#asks [tabindex='0']").focus()
    keys.press("ArrowUp")
    keys.press("Enter")
    expect(screen.page.locator("[name=price]")).to_have_value(price)
    expect(screen.page.locator("[name=quantity]")).to_be_focused()
    keys.press("ArrowDown")
    keys.press("Enter")
    screen.lists(
        "#fills",
        "*|ETH/BTC|Buy|1,234,567,889.12345677|9,999,999,999.99999999",
        "*|ETH/BTC|Buy|1.00000000|9,999,999,999.99999998",
    )
    cash = "-12,345,678,901,234,567,687.6543210887654323"
    screen.lists("#positions", f"ETH/BTC|+1,234,567,890.12345677|{cash}|+0.00000001")

    screen.page.select_option("#symbol", "APPLES")
    screen.lists("#tape")
    expect(screen.page.locator("[name=price]")).to_have_value("")


def test_on_a_phone_a_click_fills_the_ticket_and_a_reject_shows_its_text(site, visit):
    peer = site.connect()
    peer.ask("buy 7 12.5")
    screen = visit(site, width=360)
    screen.page.click("#bids .row")
    screen.shows("#submit", "Sell APPLES")
    screen.shows("#value", "87.50")
    assert screen.page.evaluate("document.documentElement.scrollWidth") == 360

    screen.order("Sell", "1", "12.005")
    screen.shows("#outcome", "bad-price: price must be a multiple of 0.01")
    screen.order("Sell", "1", "0.00")
    screen.shows("#outcome", "Price must be above zero; to trade at any price, choose the type")
    screen.order("Sell", "0", "20")
    screen.shows("#outcome", "Size must be above zero")
    screen.order("Sell", "1,5", "20")
    screen.shows("#outcome", "Size takes a plain number")
    screen.page.select_option("[name=type]", "stop-limit")
    screen.page.fill("[name=stop]", "11")
    screen.order("Sell", "2", "10")
    screen.lists("#orders", "2|APPLES|Sell|Limit stop=11.0|2|10.00|Amend|Cancel")
    screen.page.click("#cancel-all")
    screen.lists("#orders")

    peer.ask("HALT,APPLES")
    screen.shows("#phase", "Halted")
    stand_by(site, "<b>other</b>:9000")
    screen.shows("#banner", "standby")
    screen.order("Buy", "1", "12")
    screen.shows("#outcome", re.compile(r"not-leader: .*the leader is <b>other</b>:9000"))


def test_a_login_survives_a_restart_and_hears_of_the_fills_that_it_missed(serve, visit, tmp_path):
    flags, config = ["--data", tmp_path / "data"], accounts()
    server = serve(*flags, "--http-port", 0, config=config)
    screen = visit(server)
    screen.log_in("Ann Lee", SECRET)
    screen.shows("#login-error", re.compile("^That cannot be an account's name. A name is "))
    screen.log_in("ann", "wrong")
    screen.shows("#login-error", "the name or the secret is wrong")
    screen.log_in("ann", SECRET)
    screen.order("Sell", "10", "50")
    screen.lists("#asks", "50.00|10|10")
    server.connect().ask(f"LOGIN,bob,{SECRET}", "buy 1 50")
    screen.lists("#fills", "*|APPLES|Sell|1|50.00")

    screen.restarting = True
    server.kill()
    screen.shows("#banner", "connection is lost")
    expect(screen.page.locator("#submit")).to_be_disabled()
    unseen = serve(*flags, config=config)
    missed = unseen.connect().ask("DETAIL", f"LOGIN,bob,{SECRET}", "buy 3 50")[-1]
    unseen.kill()
    serve(*flags, "--http-port", server.http_port, config=config)
    time = datetime.fromisoformat(re.search("time=([^,]+)", missed)[1]).astimezone()
    screen.lists("#fills", f"{time:%H:%M:%S}|APPLES|Sell|3|50.00", "*|APPLES|Sell|1|50.00")
    screen.lists("#orders", "1|APPLES|Sell|Limit|6|50.00|Amend|Cancel")
    screen.lists("#tape", "▲ 50.00|3|*", "▲ 50.00|1|*")

    screen.page.reload()
    expect(screen.page.locator("[name=account]")).to_have_value("ann")
    screen.lists("#asks")
    stored = screen.page.evaluate("JSON.stringify([localStorage, sessionStorage, document.cookie])")
    assert "ann" in stored
    assert SECRET not in stored


def test_a_missed_fill_that_the_first_release_stored_has_no_side_and_no_time(
    serve, visit, tmp_path
):
    flags = ["--data", tmp_path / "data"]
    old = serve(*flags, "--http-port", 0, first_release=True)
    screen = visit(old)
    screen.order("Sell", "10", "50")
    screen.shows("#outcome", "accepted")
    screen.page.goto("about:blank")
    old.connect().ask("buy 3 50")
    old.stop()
    new = serve(*flags, "--http-port", old.http_port)
    new.connect().ask("buy 1 50")
    screen.page.goto(f"http://127.0.0.1:{new.http_port}/")
    dash = "\N{EN DASH}"
    screen.lists("#fills", "*|APPLES|Sell|1|50.00", f"{dash}|APPLES|{dash}|3|50.00")


def test_an_exchange_that_starts_afresh_leaves_nothing_stale(serve, visit):
    server = serve("--http-port", 0, config=INSTRUMENTS)
    screen = visit(server, address="#ETH/BTC")
    screen.order("Buy", "2", "1")
    screen.shows("#outcome", "accepted")
    screen.order("Sell", "1", "1")
    screen.lists("#fills", "*|ETH/BTC|Buy|*|*", "*|ETH/BTC|Sell|*|*")
    screen.restarting = True
    server.kill()
    server = serve("--http-port", server.http_port, config='[[instrument]]\nsymbol = "PEARS"')
    screen.shows("#notices", "started afresh")
    screen.shows("#submit", "PEARS")
    for panel in ("#orders", "#fills", "#positions", "#tape", "#bids"):
        screen.lists(panel)
    screen.order("Buy", "1", "1")
    screen.lists("#orders", "1|PEARS|Buy|Limit|1|1.00|Amend|Cancel")


def test_a_standby_that_cannot_resume_is_shown_all_the_same(site, visit):
    screen = visit(site)
    screen.order("Buy", "1", "1")
    screen.shows("#outcome", "accepted")
    stand_by(site, "other:9000")

    def forget_the_history(gateway):
        gateway.exchange.histories.current = "another"
        gateway.end_account_sessions()

    site.call(forget_the_history)
    expect(
        screen.page.locator("#notices:has-text('earlier reports'), #login[open]")
    ).to_be_visible()
    assert screen.page.locator("#login").is_hidden()
    screen.lists("#orders", "1|APPLES|Buy|Limit|1|1.00|Amend|Cancel")


def test_a_flood_ends_the_subscription_until_it_is_calm(site, visit):
    def subscribed():
        return site.call(lambda gateway: bool(gateway.exchange.publisher.channels[0].book_views))

    screen, peer = visit(site), site.connect()
    while not subscribed():
        screen.page.wait_for_timeout(50)
    while subscribed():
        peer.ask(*["buy 1 5", "sell 1 5"] * 100)
    peer.ask("buy 3 7", "sell 1 7")
    screen.lists("#bids", "7.00|2|2")
    screen.shows("#last", "7.00")
    expect(screen.page.locator("#tape > *")).to_have_count(60)
    while not subscribed():
        screen.page.wait_for_timeout(50)
