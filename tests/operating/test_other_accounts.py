"""An admin's requests about other accounts, and the names that accounts may have."""

import pytest

from tests.processes import tradepit
from tests.server.helpers import FRUIT, account, log_in, tell
from tradepit_protocol.names import account_key

CLASS = FRUIT + account("Teacher", "admin") + account("ann") + account("José") + account("20231234")


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("Desk1/a_b.c-d", "desk1/a_b.c-d"),
        ("20231234", "20231234"),
        ("JOSE\u0301", "jos\xe9"),
        ("Straße", "strasse"),
        ("ΟΔΟΣ", "οδοσ"),
        ("李雷", "李雷"),
        ("प्रिया", "प्रिया"),
        ("e\u0301" * 32, "\xe9" * 32),
        *((text, "") for text in ("", "a" * 33, "Ann Lee", "-1", "=a", "a,b", "a:b", 'a"', "<b>")),
        *((text, "") for text in ("a\x1b", "a\u202e", "a\u200b", "\u3164", "a\ufe0f", "\u0301a")),
    ],
)
def test_a_name_has_one_spelling(text, key):
    assert account_key(text) == key == account_key(key)


def test_an_admin_sees_and_cancels_what_another_has(rig):
    exchange = rig(CLASS)
    teacher, jose = log_in(exchange, "teacher"), log_in(exchange, "JOSE\u0301")
    jose.ask("O,1,B,5,9", "O,2,S,5,11", "O,3,S,5,MKT,stop=8,oco=2", "O,4,B,PEARS,1,2")
    teacher.ask("sell 2 9")
    assert teacher.ask("ACCOUNTS") == [
        "ACCOUNT,20231234,trader,open_orders=0,connections=0",
        "ACCOUNT,ann,trader,open_orders=0,connections=0",
        "ACCOUNT,josé,trader,open_orders=4,connections=1",
        "ACCOUNT,teacher,admin,open_orders=0,connections=1",
        "OK",
    ]
    jose.take()
    assert teacher.ask("ORDERS,account=José") == jose.ask("ORDERS")
    assert tell(teacher, "positions Account=josé") == "POSITION,APPLES,2,-18 | OK"
    assert tell(teacher, "ORDERS,account=ann", "C,ALL,account=ann") == "OK | OK"
    assert tell(teacher, "C,ALL,PEARS,account=José") == "X,4 | OK"
    assert tell(teacher, "MARK", "cancel all account=josé") == "OK | =,10 | X,1 | X,2 | X,3 | OK"
    assert tell(jose) == "X,4 | X,1 | X,2 | X,3"


@pytest.mark.parametrize(
    ("line", "code"),
    [
        *((line, "bad-option") for line in ("SUSPEND,bob", "UNSUSPEND,bob", "SUSPEND,a b")),
        *((line, "bad-option") for line in ("ORDERS,account=", "C,ALL,account=bob")),
        *((line, "bad-command") for line in ("SUSPEND", "SUSPEND,ann,ann", "ACCOUNTS,ann")),
        *((line, "bad-command") for line in ("ORDERS,x,account=ann", "C,ALL,account=ann,x")),
        ("C,ALL,FIGS,account=ann", "unknown-symbol"),
    ],
)
def test_a_bad_request_changes_nothing(rig, line, code):
    exchange = rig(CLASS)
    ann = log_in(exchange, "ann")
    ann.ask("buy 1 9")
    assert tell(log_in(exchange, "teacher"), line) == code
    assert tell(ann, "buy 1 9") == "A,,2"


def test_a_suspended_account_loses_its_orders_and_can_only_look(rig):
    exchange = rig(CLASS)
    teacher, ann = log_in(exchange, "teacher"), log_in(exchange, "ann")
    ann.ask("O,1,B,5,9")
    assert tell(teacher, "SUSPEND,Ann", "SUSPEND,ann") == "OK | OK"
    assert tell(ann, "O,2,B,5,9", "O,1,B,5,9", "ORDERS") == (
        "D,1,5,suspended | not-allowed | duplicate-ref | OK"
    )
    assert "ACCOUNT,ann,trader,open_orders=0,connections=1,suspended=true" in teacher.ask(
        "ACCOUNTS"
    )
    teacher.ask("UNSUSPEND,ann")
    assert tell(ann, "O,2,B,5,9") == "A,2,2"


def test_a_suspension_outlives_a_crash_and_a_stop_and_the_dump_says_who_gave_it(serve, tmp_path):
    data = tmp_path / "data"
    server = serve("--data", data)
    jose, teacher = log_in(server, "José"), log_in(server, "teacher")
    jose.ask("buy 1 9")
    teacher.ask("C,ALL,account=josé", "SUSPEND,josé", "HALT,FIGS", "AUCTION,APPLES")
    server.wait_for_log("josé logged in from 127.0.0.1(.|\n)*teacher sent SUSPEND,josé")
    server.wait_for_log("teacher sent AUCTION,APPLES")
    assert "FIGS" not in server.log()
    server.kill()
    for _ in ("from the journal", "from a snapshot"):
        server = serve("--data", data)
        assert tell(log_in(server, "josé"), "buy 1 9") == "not-allowed"
        assert server.stop() == 0
    dump = tradepit("journal", "dump", data).stdout.decode().splitlines()
    assert [line for line in dump if line.startswith("teacher")] == [
        "teacher C,ALL,account=josé",
        "teacher SUSPEND,account=josé",
        "teacher PHASE,APPLES,auction",
    ]
