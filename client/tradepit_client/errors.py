"""What can go wrong, besides a reject."""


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
