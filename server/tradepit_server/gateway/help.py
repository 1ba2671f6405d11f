"""What HELP says. It alone must be enough to trade."""

_TEXT = """\
Trade, in words:
  buy 10 99.5            a limit order: quantity, then price. Also: sell 10 99.5
  buy PEARS 10 99.5      the same for another instrument than the first
  market buy 10          at any price
  stop sell 10 98        a market order, once a trade prints at 98 or below
  cancel 7               the order with exchange id 7. Also: cancel all
Or with your own numbers for your orders (refs):
  O,ref,B|S,[symbol,]qty,price[,option...]      the price may be MKT or BEST
  C,ref    M,ref,qty,price    C,ALL[,symbol]    cancel, amend, cancel all; id=7 in place of a ref
  options: IOC FOK POST stop=P trail=D show=Q expire=30s stp=incoming|resting|both oco=ref
Look:
  SHOW [N] [symbol]      the book as a ladder; BOOK gives it on one line
  ORDERS  POSITIONS      yours
  SYMBOLS  STATS         the exchange's
  SUB                    watch trades and the book; UNSUB ends it
  SUB trades|book|orders|time [N] [symbol] [every]
Answers:
  A,ref,id                                      accepted, with its exchange id
  T,trade,maker side,maker,taker,qty,price      a trade
  X,id    U,id,qty,price    G,id                cancelled, amended, stop triggered
  D,id,qty,reason                               the exchange dropped what was left
  B,symbol,seq,bids,asks                        each level is qty@price
  R,line,code,text    I,line,not-open,text      rejected; nothing to cancel
More:
  LOGIN name [secret] [from=N] [history=H] [cancel-on-disconnect[=5s]]
  HALT|AUCTION|OPEN|MATCH symbol    LIST symbol [key=value...]    run the market
  MARK  PING  QUIT"""

HELP = [f"# {line}" for line in _TEXT.splitlines()]
