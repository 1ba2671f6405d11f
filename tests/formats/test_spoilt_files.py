"""A spoilt file gives the right result, or a message that names the cause, and never another
result in silence. TRADEPIT_SEEDS=4000 makes a long run of it.
"""

import os
import random

import pytest

from tests.formats.samples import HEADERS
from tradepit_files.normaliser import RowNormaliser
from tradepit_files.rewriter import Rewriter

SEEDS = range(int(os.environ.get("TRADEPIT_SEEDS", "400")) // 16)
# Each format's columns that hold free text, which no typo spoils.
FREE = {"ladder": {0}, "frames": {1}, "table": {0, 1, 2}}


def good_rows(name, rng):
    def row(n):
        buy, quantity, cents = rng.random() < 0.5, rng.randint(1, 60), rng.randint(9990, 10010)
        price, time, old = cents / 100, f"9:{n + 10}:00", rng.randint(1, n)
        letter, word, quote = ("B", "buy", "bid") if buy else ("S", "sell", "ask")
        late = n > 3 and rng.random() < 0.2
        return {
            "native": ["C", old] if late else ["O", n, letter, quantity, price],
            "words": ["cancel", "none", old, 0] if late else ["limit", word, quantity, price],
            "ladder": [f"x{n}", letter, cents, quantity],
            "depth": [n, time, price, quantity, quote.upper(), "LIMIT"],
            "frames": [f"9:{n // 4 + 10}:00", rng.choice(["A/B", "C/D"]), quote, price, quantity],
            "table": [time, f"x{old}", "", "cancel", "", "", ""]
            if late
            else [time, f"x{n}", rng.choice(["AAPL", "MSFT"]), "new", word, quantity, price],
        }[name]

    return [list(map(str, row(n))) for n in range(1, rng.choice([4, 6, 12, 40]))]


def text_of(rows, separator):
    return "".join(separator.join(row) + "\n" for row in rows)


def spoil(name, row, rng):
    row = list(row)
    place = rng.choice([n for n, cell in enumerate(row) if cell and n not in FREE.get(name, ())])
    cell = row[place]
    if row[0] == "cancel":  # Its side and price are not read.
        place, cell = 0, "cancel"
    match rng.randrange(4):
        case 0 if len(cell) > 3 and cell.isalpha():
            row[place] = cell[:2] + cell[3:] + "q" * (cell == "cancel" and name == "table")
        case 1 if name != "words":
            row += ["7", "8"]
        case 2 if "cancel" not in row and len(row) > 2 and name != "native":
            del row[-1]
        case _:
            row[place] = cell + rng.choice("z?%")
    return row


@pytest.mark.parametrize("name", HEADERS)
def test_one_spoilt_row(match, name):
    for seed in SEEDS:
        rng = random.Random(f"{name}{seed}")
        rows = good_rows(name, rng)
        header = [HEADERS[name].split(",")] * (name == "table" or rng.random() < 0.5)
        separator = " " if name == "words" and seed % 2 else rng.choice(",;\t")
        at = rng.choice([0, rng.randrange(len(rows))])
        spoilt = [*header, *rows[:at], spoil(name, rows[at], rng), *rows[at + 1 :]]
        rows[at : at + 1] = [["cancel", "none", "999", "0"]] * (name == "words")  # It is counted.
        right = match(text_of(header + rows, separator), "--format", name)
        status, out, errors = match(text_of(spoilt, separator))
        assert (status, out) == (1, right.out), spoilt
        assert [error.split(":")[1] for error in errors] == [str(len(header) + at + 1)], spoilt


def rename(rows, rng):
    causes = ["zork", "blip"][: rng.randint(1, 2)]
    for cause, place in zip(causes, rng.sample(range(len(rows[0])), 2), strict=False):
        rows[0][place] = cause
    return causes


def add(rows, rng):
    name, values = rng.choice(
        [
            ("zork", ["1", "22.5", "333"]),
            ("zork", ["IBM", "SAP"]),
            ("zork", ["new", "cancel"]),
            ("note", ["so", "7"]),
            ("shares", ["1", "22"]),
            ("px", ["1", "22"]),
        ]
    )
    place = rng.randint(0, len(rows[0]))
    for n, row in enumerate(rows):
        row.insert(place, rng.choice(values) if n else name)
    return [name]


def swap(rows, rng):
    one, other = rng.sample(range(len(rows[0])), 2)
    for row in rows:
        row[one], row[other] = row[other], row[one]
    return []


@pytest.mark.parametrize("name", HEADERS)
def test_columns_that_are_renamed_added_or_swapped(match, name):
    for seed in SEEDS:
        rng = random.Random(f"{name}{seed}")
        header = HEADERS[name].split(",")
        rows = [header, *(row + [""] * (len(header) - len(row)) for row in good_rows(name, rng))]
        right = [match(text_of(rows, ","))]
        if name == "native":  # Its columns never move, so a file whose columns do is a table.
            right.append(match(text_of(rows, ","), "--format", "table"))
        assert all(result.status == 0 and not result.errors for result in right)
        changes = rng.sample([swap, rename, add], rng.randint(1, 2))
        changes.sort(key=[swap, rename, add].index)
        causes = [cause for change in changes for cause in change(rows, rng)]
        status, out, errors = match(text_of(rows, rng.choice(",;")))
        if status != 0 or out not in [result.out for result in right]:
            named = [*causes, "the other way round"]
            assert any(cause in error for error in errors for cause in named), (rows, errors)


@pytest.mark.parametrize("name", HEADERS)
def test_the_rewriter_reads_a_row_as_the_normaliser_would(match, monkeypatch, name):
    spellings = ["1.234", "1,234", "12,5", "0.125", "1.234,5", "1,234.5", "1,23,4", "$7", "1e2", ""]
    for seed in SEEDS:
        rng = random.Random(f"{name}{seed}")
        separator, odd = rng.choice(",;\t"), rng.sample(spellings, 2)
        rows = [HEADERS[name].split(","), *good_rows(name, rng)]
        for row in rows[1:]:
            row += [""] * rng.choice([0, 0, 0, 1, 2])
            for place, cell in enumerate(row):
                if cell.replace(".", "").isdigit():
                    cell = cell.replace(".", "," if seed % 2 else ".")
                    cell = rng.choice(odd) if rng.random() < 0.1 else cell
                row[place] = f' "{cell}"' if separator in cell or rng.random() < 0.3 else cell
        text = text_of(rows, separator)
        fast = match(text, "--format", name)
        with monkeypatch.context() as patch:
            patch.setattr(RowNormaliser, "_make_rewriter", lambda _: Rewriter(",", [], 0, 0, 0))
            assert match(text, "--format", name) == fast, text
