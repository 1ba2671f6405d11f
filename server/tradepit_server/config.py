"""The config file: instruments, accounts and every limit."""

import re
from decimal import Decimal
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct, field

from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.instruments import Instrument, Instruments
from tradepit_protocol.names import ACCOUNT_NAME_RULE, account_key
from tradepit_protocol.numbers import MAX_DECIMALS, UNITS_LIMIT, read_money
from tradepit_protocol.rules import read_asset, read_instrument
from tradepit_protocol.terminal import visible
from tradepit_server.config_text import decode_config, read_toml
from tradepit_server.secret import is_hash

MAX_CONFIG_BYTES = 16 * 2**20
_SMALLEST = Decimal(10) ** -MAX_DECIMALS

Count = Annotated[int, Meta(ge=1, le=10**12)]
Seconds = Annotated[float, Meta(gt=0, le=86_400)]
Amount = Any  # a string or a number, and exact either way


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class InstrumentConfig(Section, frozen=True):
    symbol: str
    price_decimals: int = 2
    quantity_decimals: int = 0
    matching: str = "continuous"
    batch_interval_ms: int = 0
    phase: str = "open"
    tick: Amount = None
    lot: Amount = None
    min_value: Amount = None
    max_value: Amount = None
    band_percent: Amount = None
    reference: Amount = None
    quote: str | None = None
    base: str | None = None
    maker_fee: Amount = None
    taker_fee: Amount = None

    def read(self) -> Instrument:
        keys = msgspec.structs.asdict(self)
        symbol = keys.pop("symbol")
        settings = [f"{key}={_text(value)}" for key, value in keys.items() if value is not None]
        return read_instrument(symbol, settings)


class FundsConfig(Section, frozen=True):
    start: dict[str, Amount] = {}
    credit: dict[str, Amount] = {}


class AccountConfig(Section, frozen=True):
    name: str
    secret_hash: str
    role: Literal["viewer", "trader", "admin"] = "trader"
    max_order_quantity: Decimal | None = None
    max_position: Decimal | None = None
    max_open_orders: Count | None = None
    max_commands_per_second: Count | None = None
    start: dict[str, Amount] | None = None  # each takes the place of that under [funds]
    credit: dict[str, Amount] | None = None

    def key(self) -> str:
        return account_key(self.name)

    def limited(self) -> bool:
        quantities = self.max_order_quantity or self.max_position
        return bool(quantities or self.max_open_orders or self.max_commands_per_second)


class Limits(Struct, forbid_unknown_fields=True):
    """All parts of a server share one of these, which a reload changes in place."""

    max_connections: Count = 10_000
    max_http_connections: Count = 1000  # beside WebSockets, which count as connections
    max_accounts: Count = 10_000
    max_instruments: Count = 10_000
    max_open_orders: Count = 10_000_000
    max_subscriptions: Count = 256  # of one connection
    max_listing: Count = 100_000  # orders in one ORDERS answer or `orders` snapshot
    max_output_bytes: Count = 64 * 2**20  # owed to one connection
    max_total_output_bytes: Count = 2**30
    max_stall_seconds: Seconds = 30
    max_resend_bytes: Count = 64 * 2**20  # of accounts' reports, where no disk keeps them

    def become(self, other: "Limits") -> None:
        for name in self.__struct_fields__:
            setattr(self, name, getattr(other, name))


class JournalConfig(Section, frozen=True):
    snapshot_every_bytes: Count = 64 * 2**20
    retention_days: Annotated[float, Meta(gt=0, le=36_500)] | None = None


class HttpConfig(Section, frozen=True):
    hosts: list[str] = []  # names that the page is reached by, beside loopback and IP addresses


class MarketConfig(Section, frozen=True):
    public_ranking: bool = False


class Config(Section, frozen=True):
    instrument: list[InstrumentConfig] = []
    account: list[AccountConfig] = []
    funds: FundsConfig = field(default_factory=FundsConfig)
    market: MarketConfig = field(default_factory=MarketConfig)
    limits: Limits = field(default_factory=Limits)
    journal: JournalConfig = field(default_factory=JournalConfig)
    http: HttpConfig = field(default_factory=HttpConfig)

    def instruments(self) -> list[Instrument]:
        instruments = Instruments()
        for place, entry in enumerate(self.instrument, 1):
            try:
                instruments.add(entry.read())
            except Rejected as rejected:
                raise Failure(f"instrument {place}: {rejected.text}") from None
        return instruments.listed

    def money_tables(self) -> list[tuple[str, dict[str, int]]]:
        """Every `start` and `credit`, each with its place in the file."""
        sections: list[tuple[str, FundsConfig | AccountConfig]] = [("funds", self.funds)]
        sections += [(f"account {n}", account) for n, account in enumerate(self.account, 1)]
        return [
            (f"{place}: {key}", money_table(table, f"{place}: {key}"))
            for place, section in sections
            for key, table in (("start", section.start), ("credit", section.credit))
            if table
        ]


def money_table(table: dict[str, Amount], place: str = "funds") -> dict[str, int]:
    """The amounts above zero, by asset."""
    amounts: dict[str, int] = {}
    try:
        for key, value in table.items():
            name = read_asset(key, "an asset")
            if name in amounts:
                raise Failure(f"{place}: {name} is there twice")
            amounts[name] = read_money(_text(value), name, zero=True)
    except Rejected as rejected:
        raise Failure(f"{place}: {rejected.text}") from None
    return {name: amount for name, amount in amounts.items() if amount}


def _text(value: Amount) -> str:
    """A number loses its exponent, unless that is too large for any amount."""
    plain = isinstance(value, Decimal) and abs(value.adjusted()) < 100
    return f"{value:f}" if plain else str(value)


def load_config(path: str) -> Config:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
        if len(data) > MAX_CONFIG_BYTES:
            raise Failure(f"a config holds at most {MAX_CONFIG_BYTES} bytes")
        return read_config(decode_config(data))
    except OSError as error:
        raise Failure(f"cannot read {visible(path)}: {error.strerror}") from None
    except Failure as failure:
        raise Failure(f"{visible(path)}: {failure}") from None


def read_config(text: str) -> Config:
    try:
        config = msgspec.convert(read_toml(text), Config)
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise Failure(visible(_in_toml_words(str(error)))) from None
    if len(config.instruments()) > config.limits.max_instruments:
        raise Failure("it has more instruments than max_instruments under [limits]")
    if len(config.account) > config.limits.max_accounts:
        raise Failure("it has more accounts than max_accounts under [limits]")
    config.money_tables()
    names: set[str] = set()
    for place, account in enumerate(config.account, 1):
        if fault := _account_fault(account, names):
            raise Failure(f"account {place}: {fault}")
        names.add(account.key())
    return config


def config_from(text: str) -> Config:
    """For a config that is an argument, where a mistake is a ValueError and not an exit status."""
    try:
        return read_config(text)
    except Failure as failure:
        raise ValueError(f"config: {failure}") from None


def _in_toml_words(message: str) -> str:
    """msgspec speaks of objects and paths, and counts from 0."""
    if single := re.search(r"got `object` - at `\$\.(instrument|account)`", message):
        return f"write [[{single[1]}]] with double brackets, once for each"
    what, _, path = message.partition(" - at `$.")
    what = what.replace("Object contains unknown field", "unknown key").replace(" | null", "")
    what = what.replace("Object missing required field", "missing key").replace(
        "got `decimal`", "got `float`"
    )
    place = re.sub(r"\[(\d+)]", lambda index: f" {int(index[1]) + 1}", path.rstrip("`"))
    return f"{place.replace('.', ': ')}: {what}" if place else what


def _account_fault(account: AccountConfig, taken: set[str]) -> str:
    if not account.key():
        return f"a name is {ACCOUNT_NAME_RULE}"
    if account.key() in taken:
        return f"{account.name} is there twice"
    if not is_hash(account.secret_hash):
        return "secret_hash takes what `tradepit hash-secret` prints"
    for limit in (account.max_order_quantity, account.max_position):
        if limit is not None and not (limit.is_finite() and _SMALLEST <= limit < UNITS_LIMIT):
            return "max_order_quantity and max_position are at least 10^-12 and below 10^18"
    return ""
