"""Turns what the engine reports into lines, staged for the connections that get them."""
