import pytest

from tradepit_server.exchange.encoding import BadRecord
from tradepit_server.storage.frame import Link
from tradepit_server.storage.nats.entry import Note, make_entry, read_entry

# As the first release stores it. Every later one must read it.
KEPT = bytes.fromhex(
    "40e201007052db4e0100070000000000000040e201004d000000000000001300"
    "95a27731a9686f73743a39303030a2683104000205"
)


def test_a_kept_entry_is_read():
    entry = read_entry(7, KEPT)
    assert entry.after == Link(6, 123456)
    assert (entry.note, entry.digest, entry.records) == (
        Note("w1", "host:9000", "h1", 4),
        77,
        b"\2\5",
    )


def test_an_entry_is_read_as_it_was_made():
    entry = make_entry(Link(1, 2), Note("w", "", "h", 0, busy_s=1.5), 3, bytes(range(256)))
    assert read_entry(2, entry.data) == entry


def test_any_flipped_bit_cut_or_move_is_refused():
    number = int.from_bytes(KEPT)
    flipped = [(number ^ 1 << bit).to_bytes(len(KEPT)) for bit in range(8 * len(KEPT))]
    for data in flipped + [KEPT[:size] for size in range(len(KEPT))]:
        with pytest.raises(BadRecord):
            read_entry(7, data)
    with pytest.raises(BadRecord):
        read_entry(8, KEPT)
