"""The ticket and the amend dialog, on instruments with rules and money."""

from playwright.sync_api import expect

from tests.web.sites import SECRET, accounts

FUNDED = """
[[instrument]]
symbol = "BTC/USD"
quantity_decimals = 3
tick = 0.05
lot = 0.01
reference = 100
quote = "USD"
maker_fee = -0.001
taker_fee = 0.002

[funds]
start = { USD = 1000, BTC = 5 }
"""
STOP_THE_NEXT_CONNECTION_BEFORE_ITS_LOGIN = """() => {
  const { send } = WebSocket.prototype;
  WebSocket.prototype.send = function (line) {
    window.socket = this;
    if (line === "UNSUB\\n") window.stopped();
    else send.call(this, line);
  };
}"""
RECONNECT = "new Promise((stopped) => { window.stopped = stopped; window.socket.close(); })"


def test_an_order_that_is_confirmed_during_a_reconnect_is_not_sent_as_a_guests(site, visit):
    screen, peer = visit(site), site.connect()
    peer.ask("sell 1 100", "buy 1 100")
    screen.shows("#last", "100.00")
    screen.page.evaluate(STOP_THE_NEXT_CONNECTION_BEFORE_ITS_LOGIN)
    screen.order("Buy", "1", "99")
    screen.shows("#outcome", "Order 3 accepted")
    screen.order("Buy", "1", "50")
    screen.shows("dialog[open]", "far price")
    screen.page.evaluate(RECONNECT)
    screen.answer("Send it anyway")
    screen.shows("#outcome", "nothing was sent")
    assert peer.ask("STATS")[0].startswith("EXCHANGE,orders=3,")


def test_a_slip_is_caught_and_a_reject_goes_when_its_reason_does(site, visit):
    screen, peer = visit(site), site.connect()
    page, keys = screen.page, screen.page.keyboard
    screen.shows("#advice", "tradepit simulate")
    peer.ask("sell 1 100", "buy 2 100", "sell 1 101", "buy 5 1")
    screen.shows("#last", "100.00")
    expect(page.locator("#advice")).to_be_empty()

    page.fill("[name=price]", "1000")
    page.fill("[name=quantity]", "1")
    keys.press("Enter")
    screen.shows("dialog[open]", "1,000.00 is 900.00% above the market, 100.00")
    keys.press("Enter")  # which goes back
    expect(page.locator("dialog[open]")).to_have_count(0)
    page.fill("[name=price]", "99")
    keys.press("Enter")
    screen.shows("#outcome", "Order 5 accepted")
    keys.press("Enter")
    screen.order("Buy", "2", "50")
    screen.answer("Send it anyway")
    screen.shows("#outcome", "Order 6 accepted")

    page.select_option("[name=type]", "market")
    page.get_by_role("radio", name="Sell").check()
    page.fill("[name=quantity]", "9")
    screen.shows("#bids", "50.00")
    keys.press("Enter")
    screen.shows("dialog[open]", "worst price of 1.00 is 99.00% below")
    screen.answer("Go back")

    page.select_option("[name=type]", "limit")
    screen.order("Buy", "1", "99.001")
    screen.shows("#outcome", "bad-price")
    page.fill("[name=price]", "99")
    expect(page.locator("#outcome")).to_be_empty()
    peer.ask("HALT,APPLES")
    screen.shows("#phase-note", "Halted")
    page.click("#submit")
    screen.shows("#outcome", "halted")
    peer.ask("OPEN,APPLES")
    expect(page.locator("#outcome")).to_be_empty()
    assert peer.ask("STATS")[0].startswith("EXCHANGE,orders=6,")


def test_a_double_click_cancels_one_order_though_the_next_moves_under_it(site, visit):
    screen = visit(site)
    for number in (1, 2):
        screen.order("Buy", "1", "99")
        screen.shows("#order-count", f"({number})")
    screen.page.get_by_role("button", name="Cancel order 2").click()
    screen.shows("#order-count", "(1)")
    screen.page.mouse.down(click_count=2)
    screen.page.mouse.up(click_count=2)
    screen.order("Buy", "1", "98")
    screen.shows("#orders", "98.00")
    screen.shows("#orders", "99.00")

    screen.page.get_by_role("button", name="Raise the price").dblclick()
    expect(screen.page.locator("#ticket [name=price]")).to_have_value("98.02")


def test_steps_funds_fees_and_each_kind_of_order(start_site, visit):
    site = start_site(FUNDED)
    screen, peer = visit(site), site.connect()
    page = screen.page
    price, size = page.locator("#ticket [name=price]"), page.locator("#ticket [name=quantity]")
    screen.lists("#balances", "USD|1,000.00|1,000.00", "BTC|5|5")
    price.press("ArrowDown")
    expect(price).to_have_value("99.95")
    price.fill("99.52")
    screen.press("Lower the price")
    expect(price).to_have_value("99.50")
    size.fill("1.995")
    size.press("ArrowUp")
    expect(size).to_have_value("2.000")
    screen.shows("#needed", "199.398 USD")
    page.check("[name=unseen]")
    page.click("#submit")
    screen.lists("#orders", "1|BTC/USD|Buy|Limit HIDDEN|2.000|99.50|Amend|Cancel")
    screen.shows("#free", "800.602 USD")
    screen.lists("#bids")

    screen.press("Amend order 1")
    peer.ask("sell 0.5 99.5", "sell 3 101")
    screen.answer("Amend", price="99")
    screen.shows("dialog[open]", "1.5 is open now")
    screen.answer("Amend", quantity="1")
    screen.lists("#orders", "1|BTC/USD|Buy|Limit HIDDEN|1.000|99.00|Amend|Cancel")

    screen.order("Buy", "10", "100")
    screen.shows("#outcome", "insufficient-funds")
    expect(page.locator("#free")).to_have_class("warn")
    peer.ask(f"DEPOSIT,{page.inner_text('#who')},USD,500")
    expect(page.locator("#outcome")).to_be_empty()
    screen.shows("#free", "1,351.10175 USD")
    screen.lists("#balances", "USD|1,450.29…|1,351.10…", "BTC|5.5|5.5")

    page.select_option("[name=type]", "market")
    size.fill("")
    page.fill("[name=spend]", "102")
    page.click("#submit")
    screen.lists("#fills", "*|BTC/USD|Buy|1.000|101.00|0.202", "*|BTC/USD|Buy|0.500|99.50|-0.04975")

    page.click("#cancel-all")
    page.get_by_role("radio", name="Sell").check()
    page.select_option("[name=type]", "stop")
    page.fill("[name=stop]", "90")
    size.fill("1")
    screen.shows("#free", "6.5 BTC")
    page.click("#submit")
    screen.press("Amend order 5")
    screen.answer("Amend", stop="95", quantity="2")
    screen.lists("#orders", "5|BTC/USD|Sell|Market stop=95.0|2.000|MKT|Amend|Cancel")

    peer.ask("AUCTION,BTC/USD")
    screen.shows("#phase-note", "Auction")
    page.select_option("[name=type]", "market")
    size.fill("1")
    page.click("#submit")
    screen.shows("#orders", "Market OPG")
    page.select_option("[name=type]", "limit")
    page.uncheck("[name=unseen]")
    page.select_option("[name=style]", "OPG")
    screen.order("Sell", "1", "105")
    screen.shows("#orders", "Limit OPG")


def test_the_login_leaves_a_password_manager_its_work(start_site, visit):
    screen = visit(start_site(accounts()))
    page = screen.page
    screen.log_in("ann", "wrong")
    screen.shows("#login-error", "wrong")
    assert page.locator("#login").evaluate("dialog => dialog.open && !dialog.matches(':modal')")
    expect(page.locator("#login [autocomplete=username]")).to_have_value("ann")
    secret = page.locator("#login [type=password][autocomplete=current-password]")
    page.evaluate("addEventListener('submit', ({ target }) => (window.seen = target.secret.value))")
    screen.log_in("ann", SECRET)
    screen.shows("#status", "Live")
    assert page.evaluate("window.seen") == SECRET
    expect(secret).to_have_value("")
