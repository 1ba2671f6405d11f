"""What HELP says. Its first page fits a small terminal, and is alone enough to trade."""

_FIRST_PAGE = """\
Trade:
  buy 10 99.5         a limit order: quantity, then price. Also: sell 10 99.5
  buy PEARS 10 99.5   the same for another instrument than the first
  market buy 10       at any price
  stop sell 10 98     a market order, once a trade prints at 98 or below
  amend 7 5 99.6      the order with exchange id 7 is now for 5 at 99.6
  cancel 7            take that order back. Also: cancel all
Look:
  SHOW [symbol]       the book, as a ladder
  ORDERS  POSITIONS   yours; also BALANCES
  SYMBOLS  STATS      the exchange's
  SUB                 watch trades and the book; UNSUB ends it
Answers (after EXPLAIN, a sentence follows each):
  A,ref,id                                   accepted, with its exchange id
  T,trade,maker side,maker,taker,qty,price   a trade
  X,id   U,id,qty,price   D,id,qty,reason    cancelled, amended, dropped
  R,line,code,text                           rejected, and nothing changed
LOGIN name [secret] makes your orders outlive the connection. QUIT ends it.
More: HELP {topics}"""

_TOPICS = {
    "orders": """\
With your own numbers for your orders (refs):
  O,ref,B|S,[symbol,]qty,price[,option...]   the price may be MKT or BEST
  C,ref                                      cancel; id=7 in place of a ref
  C,ALL[,symbol]                             cancel all of yours
  M,ref,qty,price[,open=Q]                   amend; with open=, if Q is open
  M,ref,qty,price,stop=P                     amend a stop; also trail=D
Options, which may also follow the price in words:
  IOC  FOK          trade what can be traded now; all of it or nothing
  POST              only rest, and never take
  stop=P  trail=D   wait for a trade at P; or a move of D from the peak
  show=Q  HIDDEN    show only Q at a time; show nothing, and trade last
  OPG               only for the auction that is under way, also at MKT
  spend=V           a buy at MKT ends before its value passes V
  expire=30s        or a time, such as 2027-01-04T16:00:00Z
  stp=incoming      or resting or both: which to drop instead of a self-trade
  oco=ref           when either order trades or ends, the other is dropped""",
    "answers": """\
  A,ref,id                                   accepted, with its exchange id
  T,trade,maker side,maker,taker,qty,price   a trade
  X,id   U,id,qty,price   G,id               cancelled, amended, triggered
  D,id,qty,reason                            what was left is dropped
  L,ref,id,side,symbol,qty,price             one of ORDERS
  B,symbol,seq,bids,asks                     each level is qty@price
  R,line,code,text   I,line,not-open,text    rejected; nothing to cancel
Each of these holds for the rest of the connection:
  EXPLAIN   a sentence follows each report
  DETAIL    each report ends with its time, your side and more, as key=value
  MARK      =,line comes before each answer
PING is answered once all that your earlier commands caused has been sent.""",
    "data": """\
  BOOK [N] [symbol]              the best N levels, on one line
  SHOW [N] [symbol]              the same as a ladder
  SUB trades [symbol]            every trade and cancel
  SUB book [N] [symbol] [every]  the best N levels, whenever they change
  SUB orders [symbol]            every visible order, then each change
  SUB time                       the exchange's time, before reports
  UNSUB [kind] [symbol]          end those subscriptions, or all""",
    "login": """\
  LOGIN name [secret] [option...]
    from=N history=H             send my reports again, from number N on
    cancel-on-disconnect[=5s]    drop my orders if I leave, or fall silent""",
    "rules": """\
SYMBOLS shows these. LIST and SET give them, and key=none removes one.
  tick=  lot=               prices, and quantities, are multiples of it
  min_value=  max_value=    bounds on quantity times price
  band_percent=             how far past the reference an order may reach
  reference=                stands in for the last trade until there is one
  quote=  base=             the assets that orders need and trades move
  maker_fee=  taker_fee=    fractions of a trade's value, paid in the quote""",
    "money": """\
An instrument with a quote= is funded: open orders hold what they need.
  BALANCES                            BALANCE,asset,total,held for each asset
For an admin:
  DEPOSIT account asset amount [n=N]  with a rising N it is safe to send again
  WITHDRAW account asset amount [n=N]
  HOUSE                               HOUSE,asset,issued,fees for each asset
  SETTLE symbol price                 close all positions at that price; halt""",
    "admin": """\
  HALT symbol                  take only cancels; * is every instrument
  AUCTION symbol               collect orders without trading
  OPEN symbol                  uncross at one price, then trade
  MATCH symbol                 match a batch instrument now
  LIST symbol [key=value...]   add an instrument
  SET symbol key=value...      change its rules; see HELP rules
  ACCOUNTS                     each account, its role and its open orders
  RANKING [asset]              who is worth the most
  SUSPEND name                 drop its orders; take none until UNSUSPEND
  ORDERS account=name          another's; also POSITIONS and cancel all""",
}


def help_lines(topic: str) -> list[str]:
    """An unknown topic gets the first page, which lists the known ones."""
    text = _TOPICS.get(topic.lower()) or _FIRST_PAGE.format(topics="|".join(_TOPICS))
    return [f"# {line}" for line in text.splitlines()]
