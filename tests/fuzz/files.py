"""Order files as a target: recognition, every format's reader, and the engine behind them."""

import io
from contextlib import suppress

from tests.formats.samples import HEADERS, ROWS, SAVED_FORMS
from tradepit_files.order_file import OrderFile
from tradepit_files.settings import FORMATS, FileSettings
from tradepit_files.source import Source
from tradepit_protocol.errors import Failure, Rejected
from tradepit_server.offline import Runner

_SETTINGS = [
    {},
    *({"format": name} for name in FORMATS),
    {"decimal_mark": ","},
    {"date_order": "mdy", "decimal_mark": "."},
    {"encoding": "shift_jis"},
    {"price_decimals": 0, "quantity_decimals": 8},
    {"sweep": True, "depth": 2},
    {"columns": ["id", "action", "side", "quantity", "price", "stop"]},
]
_TABLES = [
    "id,type,side,qty,price,stop,tif\na,stop,b,2,,3,\nb,limit,s,5,3,,\nc,mkt,b,1,,,ioc",
    "id,action,side,qty,px,stop\na,new,b,2,4,3\na,amend,,3,,5\na,cancel",
    'Date;Time;Action;Size;Limit\n4.1.2027;9:30;BUY;1.000;"2,5"\n4.1.2027;9:31;SELL;2;MKT',
    "O,1,S,5,MKT,stop=9\nM,1,4,0,stop=8\nO,2,B,X,3,9,HIDDEN,show=1\nC,ALL",
]


class _File(io.BytesIO):
    def fileno(self):
        return 2  # A source asks only for its size, to show progress.


def recognised(data, settings):
    return OrderFile(Source(_File(data), "file", settings.encoding), settings)


def match(data):
    """The first byte picks the settings."""
    settings = FileSettings()
    vars(settings).update(_SETTINGS[int.from_bytes(data[:1]) % len(_SETTINGS)])
    with suppress(Failure):
        orders = recognised(data[1:], settings)
        runner = Runner(orders.format, salt=1)
        for _ in orders.feed():
            while _run(runner, orders.format):
                orders.format.out.truncate(0)
        orders.format.close()
        orders.format.out.getvalue().decode()


def _run(runner, format):
    try:
        return runner.run()
    except Rejected as rejected:
        assert format.refuse(rejected)
        return True


def seeds():
    """Small files run faster, so most have just two or three rows."""
    saved = [form(name) for form in SAVED_FORMS.values() for name in ("words", "ladder")]
    for name, rows in ROWS.items():
        start = "\n".join(rows.splitlines()[:2])
        saved += [rows, start, f"{HEADERS[name]}\n{start}"]
    return [b"\0" + (text.encode() if isinstance(text, str) else text) for text in saved + _TABLES]
