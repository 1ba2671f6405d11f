"""Settings for other people's clients, as `--print-config` prints them."""

import sys
from importlib import metadata
from pathlib import Path


def quickfix(host: str, port: int, comp_id: str, tls: bool, resets: bool) -> str:
    """`resets` says that the bridge will not remember sequence numbers."""
    lines = [
        "[DEFAULT]",
        "ConnectionType=initiator",
        f"SocketConnectHost={'127.0.0.1' if host == 'localhost' else host}",
        f"SocketConnectPort={port}",
        "StartTime=00:00:00",
        "EndTime=00:00:00",
        "# Without this, QuickFIX begins its sequence numbers again at midnight, unannounced.",
        "NonStopSession=Y",
        "HeartBtInt=30",
        "ReconnectInterval=1",
        "FileStorePath=fix-store",
        "FileLogPath=fix-log",
        f"DataDictionary={_dictionary()}",
    ]
    if resets:
        lines += ["# This bridge does not keep sequence numbers for long.", "ResetOnLogon=Y"]
    if tls:
        lines += ["# The bridge speaks TLS: use SSLSocketInitiator, or a tunnel such as stunnel."]
    lines += [
        "",
        "[SESSION]",
        "BeginString=FIX.4.4",
        "# This is your account, unless the Logon has Username (553).",
        "# If the account has a secret, add it to the Logon as Password (554), in toAdmin.",
        "SenderCompID=trader",
        f"TargetCompID={comp_id}",
    ]
    return "\n".join(lines)


def _dictionary() -> Path:
    """Where QuickFIX's own FIX44.xml is, if that can be seen from here."""
    places = [
        Path(prefix, "share/quickfix/FIX44.xml") for prefix in (sys.prefix, "/usr/local", "/usr")
    ]
    for package in metadata.distributions(name="quickfix-py"):
        places += [Path(file.locate()) for file in package.files or () if file.name == "FIX44.xml"]
    return next((place.resolve() for place in places if place.exists()), Path("FIX44.xml"))
