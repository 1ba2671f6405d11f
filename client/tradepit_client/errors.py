"""What can go wrong, besides a reject."""

from tradepit_protocol.errors import Failure, Rejected


class ConnectionLost(ConnectionError):
    """There is no connection, and the client will not make another by itself."""


class OutcomeUnknown(ConnectionLost):
    """A call was sent and never answered, so the exchange may or may not have obeyed it.

    An account's client may have resumed meanwhile, and then takes further calls.
    """


class HistoryChanged(ConnectionLost):
    """The exchange no longer has the past that this client saw, so its ids mean nothing now."""


class FellBehind(Exception):
    """A stream was not read fast enough. It has ended, rather than skip."""


# The next two are not public. The library turns them into the above, and the tools print them.


class Unreachable(Failure):
    """No server answered. Trying again may help."""


class Refused(Failure):
    """A server rejected the login, or else the connection itself."""

    def __init__(self, text: str, reason: Rejected, of_login: bool) -> None:
        super().__init__(text)
        self.reason = reason
        self.of_login = of_login
