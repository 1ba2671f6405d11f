"""Reloads in the midst of trading, against a replay that never sees a config."""

import random

import pytest

from tests.journal.floor import script
from tests.journal.test_snapshot import Live, state
from tests.reference import ruled_config_text
from tradepit_protocol.errors import Failure
from tradepit_server.config import read_config
from tradepit_server.engine.house import audit
from tradepit_server.exchange import snapshot
from tradepit_server.exchange.configure import apply_config, check_changes
from tradepit_server.exchange.replay import replay


def changed_config(chance):
    text = ruled_config_text()
    for old, new in [
        ('USD = "12"', f"USD = {chance.choice([0, 3, 50])}"),
        ('APPLES = "25"', f"APPLES = {chance.choice([0, 5])}, USD = {chance.choice([0, 9])}"),
        ('band_percent = "4"', chance.choice(["", "band_percent = 1", "tick = 0.02"])),
        ('maker_fee = "0.03"', "maker_fee = 0.01"),
    ]:
        assert old in text
        text = text.replace(old, new) if chance.random() < 0.6 else text
    return read_config(text)


@pytest.mark.parametrize("seed", range(2))
def test_a_replay_and_a_snapshot_follow_each_reload(seed):
    chance, live = random.Random(seed), Live(ruled=True)
    replayed, restored = snapshot.new_exchange(), snapshot.new_exchange()
    applied = 0
    for count, command in enumerate(script(seed, 300, ruled=True), 1):
        for batch in live.run(*command):
            for copy in (replayed, restored):
                replay(copy, batch.records, batch.digest)
        if count % 15 == 0:
            restored = snapshot.restore(snapshot.take(restored))
            assert state(restored) == state(replayed) == state(live.exchange)
            assert audit(restored.engine) == []
            config = changed_config(chance)
            try:
                check_changes(live.exchange, config)
            except Failure:  # It changes a fee under open orders.
                continue
            apply_config(live.exchange, config, takeover=False)
            applied += 1
    assert applied > 3
