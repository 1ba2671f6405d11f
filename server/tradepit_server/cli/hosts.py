"""What `--host` means to those who connect."""

EVERYWHERE = ("", "0.0.0.0", "::")


def host_to_try(host: str) -> str:
    """How a person at this machine reaches a server that listens on `host`."""
    return "localhost" if host in EVERYWHERE else host
