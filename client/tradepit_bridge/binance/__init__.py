"""The subset of Binance's spot API that trading bots use. The project has no tie to Binance."""
