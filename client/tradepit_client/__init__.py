"""An asyncio client for a tradepit exchange."""
