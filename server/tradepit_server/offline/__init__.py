"""Runs an order file straight through the engine, with no server."""
