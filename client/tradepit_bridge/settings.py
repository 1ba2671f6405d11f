"""Settings for other people's clients, as `--print-config` prints them."""

import json
import sys
from importlib import metadata
from pathlib import Path

_CCXT_PATHS = {
    "api/v3": "public private",
    "api/v1": "v1",
    "sapi/v1": "sapi",
    "sapi/v2": "sapiV2",
    "sapi/v3": "sapiV3",
    "sapi/v4": "sapiV4",
    "fapi/v1": "fapiPublic fapiPrivate",
    "fapi/v2": "fapiPublicV2 fapiPrivateV2",
    "fapi/v3": "fapiPublicV3 fapiPrivateV3",
    "dapi/v1": "dapiPublic dapiPrivate",
    "dapi/v2": "dapiPrivateV2",
    "eapi/v1": "eapiPublic eapiPrivate",
    "papi/v1": "papi",
    "papi/v2": "papiV2",
    "futures/data": "fapiData dapiData",
}
_CCXT_OTHER_STREAMS = (
    "margin linear inverse future delivery stock option optionMarket optionPrivate papi"
)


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


def ccxt(address: str, tls: bool) -> str:
    """For `ccxt.binance(...)`. An address that was left out would lead to the real Binance."""
    return json.dumps({"apiKey": "trader", "secret": "secret", **_urls(address, tls)}, indent=2)


def freqtrade(address: str, tls: bool) -> str:
    """To give behind a config of one's own, as in `freqtrade trade -c mine.json -c this.json`."""
    exchange = {
        "name": "binance",
        "key": "trader",
        "secret": "secret",
        "only_from_ccxt": True,  # Otherwise it downloads candles from Binance's own archive.
        **{f"ccxt{way}_config": _urls(address, tls) for way in ("", "_sync", "_async")},
    }
    return json.dumps({"dry_run": False, "trading_mode": "spot", "exchange": exchange}, indent=2)


def _urls(address: str, tls: bool) -> dict[str, object]:
    """Every entry of ccxt's `urls["api"]`, and the same for its sandbox and demo modes."""
    http, ws = (f"{scheme}{'s' * tls}://{address}" for scheme in ("http", "ws"))
    api: dict[str, object] = {
        name: f"{http}/{path}" for path, names in _CCXT_PATHS.items() for name in names.split()
    }
    elsewhere = f"{ws}/unsupported"
    api["ws"] = {
        **dict.fromkeys(_CCXT_OTHER_STREAMS.split(), elsewhere),
        "spot": f"{ws}/ws",
        "ws-api": {
            **dict.fromkeys(("linear", "inverse", "future", "delivery"), elsewhere),
            "spot": f"{ws}/ws-api/v3",
        },
    }
    return {"urls": {"api": api, "test": api, "demo": api}}


def _dictionary() -> Path:
    """Where QuickFIX's own FIX44.xml is, if that can be seen from here."""
    places = [
        Path(prefix, "share/quickfix/FIX44.xml") for prefix in (sys.prefix, "/usr/local", "/usr")
    ]
    for package in metadata.distributions(name="quickfix-py"):
        places += [Path(file.locate()) for file in package.files or () if file.name == "FIX44.xml"]
    return next((place.resolve() for place in places if place.exists()), Path("FIX44.xml"))
