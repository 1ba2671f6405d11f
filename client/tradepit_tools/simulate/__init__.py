"""`tradepit simulate`: seeded traders that react to a market."""
