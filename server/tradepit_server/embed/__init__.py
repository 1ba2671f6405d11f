"""An exchange inside your own process. These names are all of the server's public interface."""

from tradepit_server.embed.backtest import Backtest
from tradepit_server.embed.hosting import serve_in_thread
from tradepit_server.embed.trader import Trader

__all__ = ["Backtest", "Trader", "serve_in_thread"]
