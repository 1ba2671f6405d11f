"""Sockets: a thin shell around the gateway."""
