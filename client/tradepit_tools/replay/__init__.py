"""Sends an order file through a server, and writes what `match` would.

The file is read twice. `survey` first learns what it needs, and `fit` checks the server's
instruments against that. Then `writer` turns its commands into lines and `reader` tells the format
what came of them, thousands of lines behind. The file's refs may repeat or fall, and its ids assume
a fresh exchange, so `tracker` maps between the file's names for an order and the server's.
"""
