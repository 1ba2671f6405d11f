"""The admin's page and the ranking."""

import csv
import io
import re
from decimal import Decimal

from playwright.sync_api import expect

from tests.processes import tradepit
from tests.web.sites import SECRET, accounts

LESSON = """
[[instrument]]
symbol = "APPLES"
quote = "USD"
tick = 0.05
reference = 10
phase = "halted"

[funds]
start = { USD = 1000, APPLES = 50 }
"""
LOSE_ONE_WITHDRAWALS_ANSWER = """() => {
  const { send } = WebSocket.prototype;
  WebSocket.prototype.send = function (line) {
    send.call(this, line);
    if (!line.startsWith("WITHDRAW,ann,APPLES,20")) return;
    WebSocket.prototype.send = send;
    this.close();
  };
}"""
# A spreadsheet would read these as numbers, dates or a truth value.
NOT_TEXT = ["007", "1e5", "3-4", "1.10", "mar-1", "true", "1234567890123456"]
STUDENTS = ["José", "Ирина", "Ελένη", "20231234", "marta2", *NOT_TEXT]
STUDENTS += [f"student{number}" for number in range(len(STUDENTS) + 1, 31)]


def add_accounts(config, *words):
    added = tradepit("accounts", "add", config, *words, check=True)
    return [line.split(",") for line in added.stdout.decode().splitlines()]


def row_of(screen, name):
    return screen.page.locator(f"#accounts [data-key='{name}']")


def overlap(one, other):
    return all(
        one[start] < other[start] + other[length] and other[start] < one[start] + one[length]
        for start, length in [("x", "width"), ("y", "height")]
    )


def test_a_teacher_runs_a_lesson_and_a_student_trades_on_a_phone(serve, visit, tmp_path):
    config, roster = tmp_path / "class.toml", tmp_path / "roster.csv"
    config.write_text(LESSON)
    roster.write_text(
        "Username;Group\r\n" + "".join(f"{name};A\r\n" for name in STUDENTS), "utf-8-sig"
    )
    (login,) = add_accounts(config, "teacher", "--role", "admin")
    jose, *others = add_accounts(config, "--roster", roster)
    server = serve("--config", config, "--http-port", 0)

    teacher = visit(server, address="admin")
    teacher.log_in(*login)
    expect(teacher.page.locator("#accounts tr")).to_have_count(31)
    teacher.press("Auction APPLES")
    teacher.shows("#instruments", re.compile(r"^APPLESAuction"))
    classmates = [server.connect() for _ in others]
    for number, (peer, (name, secret)) in enumerate(zip(classmates, others, strict=True)):
        peer.ask(f"LOGIN,{name},{secret}")
        side, price = ("sell", 9 + number % 3) if number % 2 else ("buy", 10 + number % 3)
        assert peer.ask(f"{side} {1 + number} {price}")[0].startswith("A,")

    student = visit(server, width=390)
    student.log_in("JOSÉ", jose[1])
    student.shows("#phase-note", "Auction")
    student.order("Buy", "40", "10")
    student.press("Amend order 30")
    student.press("Raise the price", within="dialog[open]")
    student.picture("student-amend")
    student.answer("Amend", price="11.5", quantity="20")
    student.lists("#orders", "30|APPLES|Buy|Limit|20|11.50|Amend|Cancel")
    expect(student.page.locator("#views")).to_be_hidden()

    teacher.press("Open APPLES")
    teacher.answer("Open")
    teacher.shows("#instruments", re.compile(r"^APPLESOpen1[01]\.\d\d"))
    student.shows("#positions", "+20")
    teacher.go_to("Ranking")
    teacher.page.check("#traders-only")
    expect(teacher.page.locator("#ranks li")).to_have_count(30)

    # José buys cheaply from a classmate, and the next trade is dear.
    for peer in classmates:
        peer.ask("cancel all")
    classmates[0].ask("sell 45 10")
    student.order("Buy", "45", "10")
    student.shows("#notices", "Bought 45 APPLES at 10.00")
    boxes = [student.page.locator(part).bounding_box() for part in ("#notices", "#entry")]
    assert not overlap(*boxes)
    assert student.page.evaluate("document.documentElement.scrollWidth") == 390
    student.picture("student-fill")
    classmates[1].ask("sell 1 14", "sell 5 15", "sell 5 16")
    classmates[2].ask("buy 1 14")
    teacher.shows("#ranks li:first-child", re.compile(r"^1josé▲\d+"))
    assert teacher.page.evaluate("document.documentElement.scrollHeight") == 760
    teacher.picture("ranking")

    teacher.go_to("Admin")
    row_of(teacher, "ελένη").click()
    expect(teacher.page.locator("#their-orders tr")).to_have_count(2)
    expect(row_of(teacher, "josé")).to_contain_text(
        re.compile(r"\+65\sAPPLES330.00\sUSD\s· 115\sAPPLES")
    )
    teacher.picture("admin")
    teacher.press("Suspend")
    teacher.answer("Suspend")
    expect(row_of(teacher, "ελένη")).to_contain_text("Suspended")
    teacher.lists("#their-orders")
    assert classmates[1].ask("buy 1 10")[-1].split(",")[2] == "not-allowed"

    teacher.press("Settle APPLES")
    teacher.answer("Continue", price="12")
    teacher.shows("dialog[aria-label='Settle APPLES at 12?']", "cannot be undone")
    teacher.picture("settle")
    teacher.page.locator("dialog[open] .grave").hover()
    teacher.page.mouse.down(click_count=2)  # the end of a double click on Continue
    teacher.page.mouse.up(click_count=2)
    assert classmates[0].ask("SYMBOLS")[-2].count("phase=open") == 1
    teacher.answer("Settle")
    student.shows("#notices", "Your USD balance is now")
    expect(student.page.locator("#balances tr")).to_have_count(1)
    teacher.go_to("Ranking")
    text = teacher.download()
    rows = list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))
    assert text.startswith("\ufeffplace,name,worth\r\n")
    assert [row["place"] for row in rows] == [str(place) for place in range(1, 31)]
    names = {f"'{name}" if name in NOT_TEXT else name.casefold() for name in STUDENTS}
    assert {row["name"] for row in rows} == names
    assert sum(Decimal(row["worth"]) for row in rows) == 30 * (1000 + 50 * 12)
    assert rows[0]["name"] == "josé"
    student.lists("#balances", f"USD|{Decimal(rows[0]['worth']):,.2f}|*")


def test_rules_transfers_and_cancels(start_site, visit):
    site = start_site(LESSON.replace("halted", "open") + accounts().replace("viewer", "admin"))
    peer = site.connect()
    peer.ask(f"LOGIN,ann,{SECRET}", "buy 1 9", "buy 2 8", "buy 3 7")
    screen = visit(site, address="admin")
    page = screen.page
    page.evaluate(LOSE_ONE_WITHDRAWALS_ANSWER)
    screen.log_in("vic", SECRET)
    page.fill("#find", "AN")
    screen.press("ann")
    screen.press("Cancel order 2")
    screen.answer("Go back")
    screen.press("Cancel order 1")
    screen.answer("Cancel it")
    screen.lists(
        "#their-orders", "3|APPLES|Buy|Limit|3|7.00|Cancel", "2|APPLES|Buy|Limit|2|8.00|Cancel"
    )
    screen.press("Cancel all")
    screen.answer("Cancel them")
    screen.lists("#their-orders")

    page.fill("[name=amount]", "1,000")
    screen.press("Deposit")
    screen.shows("#chosen-outcome", "Amount takes a plain number")
    page.fill("[name=amount]", "0.5")
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    screen.shows("#chosen-outcome", "0.5 USD paid to ann")
    page.select_option("[name=asset]", "APPLES")
    page.fill("[name=amount]", "51")
    screen.press("Withdraw")
    screen.shows("#chosen-outcome", "insufficient-funds")
    page.fill("[name=amount]", "20")
    held = []  # so that it reconnects and draws before it knows the assets again
    page.route("**/api/symbols*", lambda route: held.append(route))
    screen.press("Withdraw")
    screen.shows("#chosen-outcome", "safe to send the same again")
    screen.lists("#instruments")
    screen.shows("#chosen-title", "ann")
    for route in held:
        route.continue_()
    page.unroute_all()
    screen.shows("#their-balances", "30")
    expect(page.locator("[name=asset]")).to_have_value("APPLES")
    screen.press("Withdraw")
    screen.shows("#chosen-outcome", "gone through already")
    screen.lists("#their-balances", "USD|1,000.50|1,000.50", "APPLES|30|30")

    screen.press("Rules APPLES")
    screen.answer("Set", tick="0.001")
    screen.shows("dialog[open]", "tick must be a multiple of 0.01")
    screen.picture("rules")
    screen.answer("Set", tick="", lot="5")
    screen.press("New instrument")
    screen.answer("List it", symbol="pears", price_decimals="1", quote="usd")
    screen.press("Halt all")
    screen.shows("#instruments", re.compile("^APPLESHalted.*PEARSHalted"))
    apples, pears, _ = (set(line.split(",")) for line in peer.ask("SYMBOLS")[-3:])
    assert "lot=5" in apples
    assert "tick=0.05" not in apples
    assert {"PEARS", "price_decimals=1", "quote=USD"} <= pears


def test_a_transfer_whose_answer_was_lost_keeps_its_number_through_other_acts(start_site, visit):
    screen = visit(start_site(LESSON + accounts().replace("viewer", "admin")), address="admin")
    screen.page.evaluate(LOSE_ONE_WITHDRAWALS_ANSWER)
    screen.log_in("vic", SECRET)
    screen.press("ann")
    screen.page.select_option("[name=asset]", "APPLES")

    def withdraw(amount, outcome):
        screen.page.fill("[name=amount]", amount)
        screen.press("Withdraw")
        screen.shows("#chosen-outcome", outcome)

    withdraw("20", "safe to send the same again")
    screen.shows("#their-balances", "30")
    screen.shows("#instruments", "APPLES")
    withdraw("2,0", "takes a plain number")
    withdraw("1", "1 APPLES taken from ann")
    withdraw("20", "gone through already")
    screen.shows("#their-balances", "29")


def test_a_trader_sees_no_account_and_the_ranking_only_if_it_is_public(start_site, visit):
    screen = visit(start_site(accounts()), address="admin")
    screen.log_in("ann", SECRET)
    screen.go_to("Trade")
    screen.page.go_back()
    screen.shows("#admin-trouble", "Log in as an admin")
    expect(screen.page.locator("#running")).to_be_hidden()
    expect(screen.page.get_by_role("link", name="Ranking")).to_be_hidden()
    assert "bob" not in screen.page.content()

    screen = visit(start_site(accounts() + "[market]\npublic_ranking = true"), width=390)
    screen.log_in("ann", SECRET)
    screen.go_to("Ranking")
    screen.lists("#ranks", "1|ann|0.00", "2|bob|0.00")
    expect(screen.page.get_by_role("link", name="Admin")).to_be_hidden()
