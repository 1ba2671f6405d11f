"""A config given as an argument, where a mistake is a ValueError and not an exit status."""

from tradepit_protocol.errors import Failure
from tradepit_server.config import Config, read_config


def config_from(text: str) -> Config:
    try:
        return read_config(text)
    except Failure as failure:
        raise ValueError(f"config: {failure}") from None
