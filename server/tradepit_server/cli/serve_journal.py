"""The flags of `tradepit serve` that say where the exchange is kept."""

import argparse

from tradepit_server.config import Config
from tradepit_server.journal.journal import Journal, NoJournal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def choose(args: argparse.Namespace, config: Config, port: int) -> Journal:
    return NoJournal(config.limits.max_resend_bytes)
