"""The FIX side as a target: the codec, the session layer, and the readers of requests."""

from contextlib import suppress

from tests.bridge.clients import encode, now
from tests.bridge.test_scripts import MemoryLog
from tradepit_bridge.fix import codec, executions, requests
from tradepit_bridge.fix.market_data import read_wish
from tradepit_bridge.fix.session import Session, logon_problem
from tradepit_bridge.orders import Event, Order, now_text, order_line
from tradepit_protocol.errors import Rejected

LOGON = "35=A|34=1|49=C|52=@|56=S|98=0|108=30"
ORDER = "11=a|55=APPLES|54=1|60=@|38=10"
MESSAGES = [
    f"D|{ORDER}|40=2|44=99.5|59=6|126=20400101-00:00:00.5|111=2|7928=both|18=6|1=desk",
    f"D|43=Y|122=@|115=X|{ORDER}|40=4|44=9|99=8|59=3|453=1|448=a|354=3|355=a|b",
    f"G|41=b|37=7|{ORDER}|40=K",
    f"F|41=b|{ORDER}",
    "q|11=c|530=1|55=ETH/BTC|60=@",
    "V|262=a|263=1|264=5|265=1|266=Y|267=2|269=0|269=2|146=1|55=APPLES",
    "1|112=a",
    "2|7=1|16=0",
    "4|123=Y|36=5",
    "4|36=9",
    "A|98=0|108=1|141=Y",
    "5|58=bye",
]


class Reader:
    def __init__(self):
        self.time = 0
        self.session = Session("S", self, lambda: self.time)

    def on_logon(self, logon):
        if problem := logon_problem(logon):
            self.session.refuse(problem)
        else:
            self.session.accept(MemoryLog())

    def on_message(self, message):
        if message["35"] == "V":
            with suppress(Rejected):
                read_wish(message)
        elif message["35"] in requests.KINDS:
            request = requests.outline(message, "")
            event = Event(1, "rejected", now_text(), None, request)
            with suppress(Rejected):
                requests.complete(request, message)
                if terms := request.terms:
                    line = order_line(1, terms)
                    assert line.isprintable() and len(line) < 1024
                    assert line.count(",") == 5 + bool(terms.style) + len(terms.options)
                    order = Order(1, 1, 1, terms, event.time, event.time, request.client_id)
                    event = Event(1, "accepted", event.time, order)
            kind, fields = executions.write_event(event, "1")
            self.session.send(kind, codec.write_fields(fields))


def fix(data):
    """A line that begins with `!` gets a right length and checksum. `@` is the time."""
    reader = Reader()
    session = reader.session
    for line in data.replace(b"@", now().encode()).replace(b"|", b"\x01").split(b"\n"):
        framed = line.startswith(b"!")
        session.decoder.feed(codec.frame(line[1:].decode("latin-1") + "\x01") if framed else line)
        while session.step():
            pass
        reader.time += 1
        session.tick()
    output = codec.Decoder()
    output.feed(b"".join(session.output))
    for _ in session.output:
        message = output.next()
        assert all(value for _, value in message.fields) and len(message) == len(message.fields)


def seeds():
    def framed(number, message):
        kind, _, rest = message.partition("|")
        return f"!35={kind}|34={number}|49=C|52=@|56=S|{rest}"

    scripts = [[framed(2, message)] for message in MESSAGES]
    scripts += [[framed(3, MESSAGES[3]), framed(2, message)] for message in MESSAGES[6:]]
    texts = ["\n".join([f"!{LOGON}", *script]).encode() for script in scripts]
    return [*texts, encode(LOGON.replace("@", "20270101-00:00:00"))]
