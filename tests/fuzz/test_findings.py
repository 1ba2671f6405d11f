"""What fuzzing has found, and that its targets still run."""

import pytest

from tests.fuzz import files
from tests.fuzz.records import forged
from tests.fuzz.targets import TARGETS
from tradepit_files.settings import FileSettings
from tradepit_server.exchange import snapshot
from tradepit_server.exchange.encoding import JOIN, SENDER, BadRecord
from tradepit_server.exchange.replay import replay


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_takes_its_seeds(name):
    seeds = TARGETS[name].seeds()
    assert seeds
    TARGETS[name].run(seeds)


def test_a_disconnect_with_no_guard_before_it_leaves_a_state_that_can_be_stored():
    exchange = snapshot.new_exchange()
    disconnect = 12
    replay(exchange, bytes([JOIN, 1, ord("a"), SENDER, 1, disconnect]), 0)
    assert snapshot.restore(snapshot.take(exchange)).account("a").cancel_on_disconnect == 0


def test_a_waiting_stop_with_no_terms_is_damage():
    guest, stop = [1, 0, 0, 0, 0, 0, 0], [64, 1, 0, 1, 1, 0]
    with pytest.raises(BadRecord, match="no terms"):
        snapshot.restore(forged(owners=bytes([*guest, 1, *stop])))


def test_a_price_past_the_limit_is_damage():
    guest, order = [1, 0, 0, 0, 0, 0, 0], [0, 1, 0, 1, *[255] * 8, 14, 0]
    with pytest.raises(BadRecord, match="stands where"):
        snapshot.restore(forged(owners=bytes([*guest, 1, *order])))


def test_an_id_that_is_stored_twice_is_damage():
    guest, order = [1, 0, 0, 0, 0, 0, 0], [0, 1, 0, 1, 2, 0]
    with pytest.raises(BadRecord, match="order 1 is stored twice"):
        snapshot.restore(forged(owners=bytes([*guest, 2, *order, *order])))
    with pytest.raises(BadRecord, match="owner 1 is stored twice"):
        snapshot.restore(forged(owners=bytes([*guest, 0, *guest, 0])))


@pytest.mark.parametrize("count", [-1, 2**63])
def test_a_count_that_compiled_code_cannot_hold_is_damage(count):
    with pytest.raises(BadRecord, match="last_order_id"):
        snapshot.restore(forged(last_order_id=count))


def test_a_name_that_runs_past_its_batch_is_damage():
    with pytest.raises(BadRecord, match="no end"):
        replay(snapshot.new_exchange(), bytes([JOIN, 0x82, 0, ord("a")]), 0)


def test_a_lone_order_may_have_another_separator_than_the_other_rows():
    orders = files.recognised(b"a;b\nc;d\n1,B,9,5;x\n", FileSettings())
    assert orders.format_name == "ladder"
