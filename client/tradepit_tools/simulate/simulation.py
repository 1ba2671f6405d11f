"""One round after another: look at the markets, and let each account move in each of them.

It keeps little but the ids of its own orders, and asks for the rest in every round. So it follows
a SET, a halt, a deposit or a restart with no special case, and its memory does not grow.
"""

from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from tradepit_client import calls
from tradepit_client.calls import Answer, Call
from tradepit_protocol.errors import Failure, Rejected
from tradepit_protocol.instruments import Instrument
from tradepit_protocol.numbers import MONEY_DECIMALS
from tradepit_protocol.values import Book, read_reject, settings
from tradepit_tools.fitting import units_of
from tradepit_tools.queries import read_listing
from tradepit_tools.simulate.market import Market, Sight
from tradepit_tools.simulate.traders import TRADERS, Means, Quote, Turn, make_market

MAX_MARKETS = 20
# Following value gains what noise loses, so the accounts take turns at the roles.
ROUNDS_IN_A_ROLE = 2000

Ask = Callable[[Call], Awaitable[Answer]]  # A reject is an answer like any other.


@dataclass
class SimulatedAccount:
    """One account, which leaves alone any order that it has not placed itself."""

    name: str
    ask: Ask
    orders: dict[int, bool] = field(default_factory=dict)  # by id: whether it is a maker's quote
    appetite: float = 1.0

    async def query(self, call: Call) -> Answer:
        answer = await self.ask(call)
        if answer[-1][0] == "R":
            raise Failure(f"{call.line} is refused: {read_reject(answer[-1])}")
        return answer


class Simulation:
    """`say` gets a sentence for the person who runs it. No sentence is said twice."""

    def __init__(
        self,
        accounts: list[SimulatedAccount],
        symbols: list[str],
        seed: int,
        say: Callable[[str], None],
    ) -> None:
        self.accounts = accounts
        self.markets: dict[str, Market] = {}
        self.rounds = 0
        self.accepted = 0
        self.rejects: Counter[str] = Counter()
        self._symbols = [symbol.upper() for symbol in symbols]
        self._seed = seed
        self._say = say
        self._said: set[tuple[str, ...]] = set()

    async def play_round(self) -> None:
        await self._look(self.accounts[self.rounds % len(self.accounts)])
        instruments = [market.instrument for market in self.markets.values()]
        for place, account in enumerate(self.accounts):
            quotes = await self._quotes_of(account)
            means = await self._means_of(account, instruments)
            for number, (symbol, market) in enumerate(self.markets.items()):
                if market.sight.phase != "halted":
                    await self._move(
                        account, self._turn(place, number, market, means, quotes[symbol])
                    )
            account.appetite = min(account.appetite * 1.001, 1.0)
        self.rounds += 1

    async def cancel_all(self) -> None:
        for account in self.accounts:
            await self._quotes_of(account)
            for order_id in account.orders:
                await account.ask(calls.cancel(order_id))

    async def _look(self, account: SimulatedAccount) -> None:
        lines = (await account.query(calls.symbols()))[:-1]
        by_symbol = {fields[1]: fields for fields in lines}
        for symbol in self._symbols:
            if symbol not in by_symbol:
                raise Failure(f"{symbol} is not listed; SYMBOLS shows what is")
        if not self._symbols and len(lines) > MAX_MARKETS:
            self._say_once(
                ("many",), f"trading only the first {MAX_MARKETS}; --symbol picks others"
            )
        for symbol in self._symbols or list(by_symbol)[:MAX_MARKETS]:
            instrument = read_listing(by_symbol[symbol], 0).instrument
            book = Book.read((await account.query(Call(f"BOOK,1,{symbol}", ("B",))))[0])
            stats = settings((await account.query(Call(f"STATS,{symbol}", item_kind="STAT")))[0])
            prices = [side[0].price if side else 0 for side in (book.bids, book.asks)]
            bid, ask, last = (
                units_of(price, instrument.price_decimals)
                for price in (*prices, stats.get("last", 0))
            )
            sight = Sight(book.phase, bid, ask, last, int(stats["trades"]))
            if symbol not in self.markets:
                self.markets[symbol] = Market(instrument, sight, self._seed)
            self.markets[symbol].advance(instrument, sight)

    async def _quotes_of(self, account: SimulatedAccount) -> defaultdict[str, list[Quote]]:
        """By symbol. The account also forgets its orders that have ended."""
        quotes, still_open = defaultdict[str, list[Quote]](list), {}
        *orders, _ = await account.query(calls.open_orders())
        for _, _, text, side, symbol, _, price, *_ in orders:
            if (order_id := int(text)) in account.orders and symbol in self.markets:
                still_open[order_id] = account.orders[order_id]
                if account.orders[order_id]:
                    units = units_of(price, self.markets[symbol].instrument.price_decimals)
                    quotes[symbol].append(Quote(order_id, side == "B", units))
        account.orders = still_open
        return quotes

    async def _means_of(self, account: SimulatedAccount, instruments: list[Instrument]) -> Means:
        balances, positions = {}, {}
        assets = [a for one in instruments for a in (one.rules.quote, one.rules.base) if a]
        if assets:
            *lines, _ = await account.query(Call("BALANCES", item_kind="BALANCE"))
            for _, asset, *amounts in lines:
                total, held = (units_of(amount, MONEY_DECIMALS) for amount in amounts[:2])
                balances[asset] = total, held
            if self.rounds == 0 and (lacking := sorted(set(assets) - set(balances))):
                advice = "start under [funds], or DEPOSIT, gives it some"
                self._say(f"{account.name} has no {' or '.join(lacking)} to trade with; {advice}")
        if not all(one.rules.quote for one in instruments):
            for fields in (await account.query(Call("POSITIONS", item_kind="POSITION")))[:-1]:
                if market := self.markets.get(fields[1]):
                    positions[fields[1]] = units_of(fields[2], market.instrument.quantity_decimals)
        return Means(instruments, balances, positions)

    def _turn(
        self, place: int, number: int, market: Market, means: Means, quotes: list[Quote]
    ) -> Turn:
        """With few accounts each has several roles, and with many each role has several."""
        count, shift = len(self.accounts), number + self.rounds // ROUNDS_IN_A_ROLE
        seats = range((place + shift) % count, max(count, len(TRADERS)), count)
        traders = dict.fromkeys(TRADERS[seat % len(TRADERS)] for seat in seats)
        turn = Turn(market, means, quotes, self.accounts[place].appetite)
        if make_market not in traders:
            turn.cancels += [quote.id for quote in quotes]
        for trader in traders:
            trader(turn)
        return turn

    async def _move(self, account: SimulatedAccount, turn: Turn) -> None:
        for order_id in turn.cancels:
            await account.ask(calls.cancel(order_id))
        for is_quote, lines in ((True, turn.new_quotes), (False, turn.takes)):
            for line in lines:
                fields = (await account.ask(Call(line, ("A",))))[-1]
                if fields[0] == "R":
                    self._note_reject(account, read_reject(fields))
                    return
                self.accepted += 1
                account.orders[int(fields[2])] = is_quote

    def _note_reject(self, account: SimulatedAccount, reject: Rejected) -> None:
        """No line shows an account's risk limits, so it learns them by meeting them."""
        self.rejects[reject.code] += 1
        if reject.code in ("risk-limit", "too-large"):
            account.appetite = max(account.appetite * 0.7, 0.01)
        self._say_once(
            (account.name, reject.code), f"an order of {account.name} was rejected: {reject}"
        )

    def _say_once(self, key: tuple[str, ...], sentence: str) -> None:
        if key not in self._said:
            self._said.add(key)
            self._say(sentence)
