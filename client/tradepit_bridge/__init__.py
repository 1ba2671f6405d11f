"""Lets programs that speak other protocols trade on an exchange, of which it is a client."""
