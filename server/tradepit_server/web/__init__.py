"""HTTP: the trading page, the gateway over a WebSocket, JSON market data and metrics."""
