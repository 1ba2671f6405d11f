"""Sends an order file through a server, and writes what `match` would."""
