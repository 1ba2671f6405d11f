"""Which column is which, from a header's names and the values below them.

Names are matched loosely, but nothing is guessed: two names with an equal claim to one column are
a fault, and so is an unread column that looks as if it changes what the rows mean.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from tradepit_files import vocabulary as words
from tradepit_files.shapes import fold, is_number
from tradepit_files.vocabulary import meaning_of

# What people call each column, in lower case and with no spaces or punctuation. A name before a
# bar wins over one behind it, as `quantity` does over `amount`, which may be a sum of money.
_NAMES = {
    "id": "id orderid clordid ordid clientorderid oid idx | ref reference order orderno "
    "ordernumber ordernum orderref | no nr number index seq sequence",
    "symbol": "symbol sym ticker instrument product pair | market stock security securityid "
    "instrumentid productid asset contract isin coin currencypair tradingpair",
    "side": "side buysell bs bidask quotetype seite lado sens | direction",
    "quantity": "quantity qty ordqty menge anzahl quantité cantidad quantidade | volume vol amount "
    "size shares units lots contracts origqty",
    "price": "price px limitprice limitpx lmtprice preis prix precio preço prezzo "
    "| limit rate kurs",
    "stop": "stop stopprice stoppx triggerprice | trigger",
    "tif": "tif timeinforce |",
    "time": "time timestamp datetime ts timeframe transacttime zeit | createdat created "
    "submittedat sendingtime",
    "date": "date datum | tradedate day",
    "type": "type ordertype ordtype typ kind action command cmd op operation event eventtype "
    "msgtype messagetype transactiontype |",
}
_KNOWN = {
    name: (column, rank)
    for column, tiers in _NAMES.items()
    for rank, tier in enumerate(tiers.split("|"))
    for name in tier.split()
}
_DOUBTFUL = 2  # A name of this rank is often something else, such as a mere count of the rows.
# A name means the same without these words, as in `price_usd` and `Order Qty`.
_FILLERS = re.compile(r"order|ord|in|of|per|share|usd[tc]?|eur|gbp|jpy|chf|btc|eth|utc|[mun]?s")
# In brackets these make it another column, as in `Price (stop)`. Others, such as a unit, do not.
_QUALIFIERS = re.compile(r"stop|trigger|fill|exec|remain|left|avg|average|display|min|max", re.I)
_BRACKETS = re.compile(r"\(.*\)|\[.*]")
_CURRENCIES = re.compile(r"usd[tc]?|eur|gbp|jpy|chf")
# Leaving one of these out cannot change a trade.
_HARMLESS = re.compile(
    r"(note|comment|remark|memo|text|tag|trader|user|account|client|customer|owner|broker"
    r"|fee|commission|total|value|notional)s?(id|name)?"
)
# These change what an order does, and no format reads them.
_UNREAD = re.compile(
    r"orig(inal)?(cl|client)?ord(er)?id|(display|visible|iceberg|show|peak|min)(qty|quantity|size)"
    r"|maxfloor|iceberg|hidden|postonly|trail(ing)?(amount|percent|stop|offset)?|oco"
)
_UNSET = re.compile(r"[0.,]*|false|no?|-|n/?a|nan|null|none")
_SIDES = (words.BUY_WORD, words.SELL_WORD)
_ORDINARY = (words.UNKNOWN_WORD, words.NO_WORD, words.LIMIT_WORD, words.NEW_WORD, words.REST_WORD)
_IGNORED = ("", "-")
FLAG_NAMES = "id, symbol, side, quantity, price, type, action, stop, tif, date and time"


@dataclass
class HeaderRow:
    names: list[str]  # They are as the file, or --columns, wrote them.
    places: dict[str, int] = field(default_factory=dict)  # It has the columns that are known.
    clashes: dict[str, list[int]] = field(default_factory=dict)
    spare: list[int] = field(default_factory=list)  # These names are unknown, or lost to another.
    side_may_act: bool = False  # The side is in a column such as `action`, beside cancels.

    def unknown(self) -> list[int]:
        """The places of the spare columns that may matter."""
        return [place for place in self.spare if not _is_harmless(self.names[place])]

    def is_doubtful(self, column: str) -> bool:
        place = self.places.get(column)
        return place is not None and column_of(self.names[place]) == (column, _DOUBTFUL)

    def listed(self, places: list[int]) -> str:
        names = [repr(self.names[place][:40]) for place in places[:8]]
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def as_flag(self, *doubtful: int) -> str:
        """The known columns as --columns takes them, with `?` for each one in doubt."""
        named = {place: column for column, place in self.places.items()}
        named |= {place: "?" for places in self.clashes.values() for place in places}
        named |= dict.fromkeys([*self.unknown(), *doubtful], "?")
        value = ",".join(named.get(place, "-") for place in range(len(self.names)))
        return f"--columns={value}" if value.startswith("-") else f"--columns {value}"


@lru_cache(maxsize=1024)  # Every reading of a sample asks about the same cells.
def column_of(name: str) -> tuple[str, int] | None:
    """The column that a name stands for, and the rank of its claim, where 0 is the best."""
    parts = _parts(name)
    kept = [part for part in parts if not _FILLERS.fullmatch(part)]
    if kept == ["amount"] and any(map(_CURRENCIES.fullmatch, re.split(r"[\W_]", fold(name)))):
        return "quantity", _DOUBTFUL  # Only in a currency pair is it no sum of money.
    return _KNOWN.get("".join(parts)) or _KNOWN.get("".join(kept))


def known_columns(names: list[str]) -> dict[int, str]:
    """The column of each name that has one, by its place."""
    return {place: claim[0] for place, name in enumerate(names) if (claim := column_of(name))}


def may_be(name: str, column: str) -> bool:
    """An unknown name may be any column, but `Qty Left` is no price."""
    amounts = {"price", "quantity"} & set(known_columns(_parts(name)).values())
    return not amounts or column in amounts


def _is_harmless(name: str) -> bool:
    return name in _IGNORED or _HARMLESS.fullmatch("".join(_parts(name))) is not None


def read_flag(text: str) -> list[str]:
    """The names in the value of --columns. Raises ValueError."""
    names = [name.strip() for name in text.split(",")]
    for name in names:
        if name not in _IGNORED and column_of(name) is None:
            raise ValueError(f"{name!r} is no column; they are {FLAG_NAMES}, and - skips one")
    return names


def read_header(names: list[str], rows: list[list[str]]) -> HeaderRow:
    header = HeaderRow(names)
    claims: dict[str, list[tuple[int, int]]] = {}
    known = [column_of(name) or ("", 0) for name in names]
    # Where `side` holds no sides, rows such as `buy 5 9` do not keep to their header.
    aligned = all(_holds_sides(values_at(rows, n)) for n, (c, _) in enumerate(known) if c == "side")
    for place, (column, rank) in enumerate(known):
        if column == "type" and aligned and _holds_sides(values_at(rows, place)):
            column, header.side_may_act = "side", True
        if rank and column in ("id", "symbol") and _holds_kinds(values_at(rows, place)):
            column = ""  # `order` and `market` may also head a column of types.
        if column:
            claims.setdefault(column, []).append((rank, place))
        else:
            header.spare.append(place)
    for column, claimants in claims.items():
        best = [place for rank, place in claimants if rank == min(claimants)[0]]
        header.spare += [place for _, place in claimants if place not in best]
        if column == "type" and len(best) == 2:
            header.places["action"] = best.pop()  # Either takes the words of both.
        header.places[column] = best[0]
        if len(best) > 1:
            header.clashes[column] = best
    if "time" not in header.places and "date" in header.places:
        header.places["time"] = header.places.pop("date")
    header.spare.sort()
    return header


def changes_meaning(name: str, values: list[str]) -> bool:
    """Whether a column that would go unread seems to hold cancels, market orders or the like."""
    if name in _IGNORED:
        return False
    if _UNREAD.fullmatch("".join(_parts(name))):
        return not all(_UNSET.fullmatch(fold(value)) for value in values)
    meanings = (meaning_of(value) for value in values if len(value) > 2)
    return not _is_harmless(name) and any(m not in _ORDINARY + _SIDES for m in meanings)


def values_at(rows: list[list[str]], place: int) -> list[str]:
    """The cells of a column that are not empty."""
    return [row[place] for row in rows if place < len(row) and row[place]]


def is_word(cell: str) -> bool:
    return meaning_of(cell) != words.UNKNOWN_WORD


def is_name(cell: str) -> bool:
    """Whether a cell could stand in a header. `24h volume` could, and `9:15` could not."""
    return not is_number(cell) or sum(map(str.isalpha, cell)) > 3


def _holds_sides(values: list[str]) -> bool:
    orders = [v for v in values if meaning_of(v) not in (words.CANCEL_WORD, words.AMEND_WORD)]
    return 2 * sum(meaning_of(order) in _SIDES for order in orders) > len(orders)


def _holds_kinds(values: list[str]) -> bool:
    return bool(values) and all(
        (len(value) > 2 and is_word(value)) or fold(value) in ("true", "false") for value in values
    )


def _parts(name: str) -> list[str]:
    name = _BRACKETS.sub(lambda part: part[0] if _QUALIFIERS.search(part[0]) else "", name)
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
