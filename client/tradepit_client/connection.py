"""One connection to a server: the only code on the client's side that reads a socket.

The server answers commands in order, and pushes reports and market data between the answers.
After MARK it writes `=,line` before each answer, which is how an answer is told from a pushed
line of the same kind. The connection pairs each answer with the oldest unanswered call.

Its owner reads in one of three ways:

- `ask` sends one call and reads up to its answer. Later lines wait, so the reports that follow
  a login are still there when a session takes the connection over.
- `listen` reads all the time, and tells a session of every line and every answer.
- `divert` hands whole lines over in blocks, unparsed. `load` and `replay` need this, because a
  `Call` and a list of fields for each line would cost more than the server spends on the line.

A timer beats while any call is unanswered. It ends the connection when the server has been
silent for too long, and it sends the heartbeat if there is one.
"""

import asyncio
import socket
import struct
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from tradepit_client.calls import Answer, Call
from tradepit_client.errors import Unreachable
from tradepit_protocol.values import printable, read_reject

BEATS_PER_TIMEOUT = 5
MAX_REPORT_BYTES = 1 << 20  # The longest line is a B with 1,000 levels a side, under 100 KiB.
_TURN_BYTES = 1 << 15  # After parsing this much, the heartbeat and the streams' readers get a turn.


class ClientConnection(asyncio.Protocol):
    """With `heartbeat_s` it sends PING that often, from its first call on."""

    def __init__(self, address: str, timeout_s: float, heartbeat_s: float | None) -> None:
        self.address = address
        self.timeout_s = timeout_s
        self.marked = False  # The server has answered MARK.
        self.detailed = False  # It has agreed to DETAIL, which the first release does not know.
        # These three are the answer to LOGIN. A guest has no history.
        self.next_report = 1
        self.next_ref = 1
        self.history = ""
        self._loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[str] = self._loop.create_future()  # Its result says why.
        self._has_ended = False  # This is quicker to test for each line.

        self._sent: deque[Call] = deque()
        self._lines_answered = 0
        self._items: Answer = []  # These are the lines so far of an answer that has several.
        # The oldest call's marker has come, so a line belongs to its answer and was not pushed.
        self.answering = False
        self._asked: Call | None = None
        self._on_line: Callable[[list[str]], None] | None = None
        self._on_answer: Callable[[Call, Answer], None] = _resolve
        self._on_block: Callable[[bytes], None] | None = None

        self._unread = b""
        self._heard_a_line = False
        self._paused = False
        self._next_turn: asyncio.Handle | None = None
        self._lost = ""  # This says how the socket closed. Unread lines still count after that.

        self._sends_pings = heartbeat_s is not None
        self._beat_s = heartbeat_s or timeout_s / BEATS_PER_TIMEOUT
        self._silent_beats = 0
        self._next_beat: asyncio.TimerHandle | None = None

    def ask(self, call: Call) -> asyncio.Future[Answer]:
        """A reject is an answer like any other. A lost connection raises Unreachable."""
        if self.ended.done():
            raise Unreachable(self.ended.result())
        self._asked, call.answer = call, self._loop.create_future()
        self.send([call])
        self._read_soon()
        return call.answer

    def listen(
        self, on_line: Callable[[list[str]], None], on_answer: Callable[[Call, Answer], None]
    ) -> None:
        """`on_line` gets every line's fields. `on_answer` then gets the call that the line ends."""
        self._on_line, self._on_answer = on_line, on_answer
        self._read_soon()

    def divert(self, on_block: Callable[[bytes], None]) -> None:
        """The caller then sends its lines with `write`, and pairs their answers itself."""
        self._on_block = on_block
        self._read_soon()

    def end_diversion(self, lines_written: int) -> None:
        self._on_block = None
        self._lines_answered += lines_written

    def send(self, calls: list[Call]) -> None:
        self._sent.extend(calls)
        self.write(("\n".join([call.line for call in calls]) + "\n").encode())
        if self._next_beat is None and not self.ended.done():
            self._next_beat = self._loop.call_later(self._beat_s, self._beat)

    def write(self, lines: bytes) -> None:
        if not self._transport.is_closing():  # uvloop would raise.
            self._transport.write(lines)

    def unanswered_count(self) -> int:
        return len(self._sent)

    def unanswered(self) -> list[Call]:
        return list(self._sent)

    def end(self, what_the_server_did: str = "was left") -> None:
        """Close at once. Whatever is unread is dropped: half a line may be half a price."""
        if self.ended.done():
            return
        self.ended.set_result(f"{self.address} {what_the_server_did}")
        self._has_ended = True
        self._transport.abort()
        if self._next_beat is not None:
            self._next_beat.cancel()
        if self._asked is not None and not self._asked.answer.done():
            self._asked.answer.set_exception(Unreachable(self.ended.result()))

    def reset(self) -> None:
        """End so that the server drops what it has not begun. After a plain close it goes on."""
        self.make_any_end_a_reset()
        self.end()

    def make_any_end_a_reset(self) -> None:
        if (peer := self._transport.get_extra_info("socket")) and not self._transport.is_closing():
            with suppress(OSError):
                peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._uses_tls = transport.get_extra_info("sslcontext") is not None

    def data_received(self, data: bytes) -> None:
        self._unread += data
        if self._next_turn is None:
            self._read()

    def connection_lost(self, error: Exception | None) -> None:
        self._lost = "closed the connection"
        if not (self._heard_a_line or self._uses_tls or self._on_block):
            self._lost += " without an answer; does it need TLS (--tls, or tls=True)?"
        elif error is not None:
            self._lost += f" ({getattr(error, 'strerror', None) or error})"
        self._read_soon()

    def _read_soon(self) -> None:
        if self._next_turn is None:
            self._next_turn = self._loop.call_soon(self._read)

    def _read(self) -> None:
        """Pass on the whole lines that are wanted, for one turn."""
        self._next_turn = None
        data, start = self._unread, 0
        if self._on_block is not None and (start := data.rfind(b"\n") + 1):
            self._on_block(data[:start])
        elif self._on_line is not None:
            start = data.find(b"\n", _TURN_BYTES) + 1 or data.rfind(b"\n") + 1
            self._read_lines(data[:start])
        else:
            while self._wants_lines() and (end := data.find(b"\n", start) + 1):
                self._read_lines(data[start:end])
                start = end
        self._unread = rest = data[start:]
        if data:
            self._silent_beats = 0
        behind = b"\n" in rest
        if behind != self._paused and not self._transport.is_closing():
            self._paused = behind
            (self._transport.pause_reading if behind else self._transport.resume_reading)()
        if behind:
            if self._wants_lines():
                self._read_soon()
        elif self._lost:
            self.end(self._lost)
        elif len(rest) > MAX_REPORT_BYTES:
            self.end("sent a line without end")

    def _wants_lines(self) -> bool:
        return (self._on_line is not None or self._asked is not None) and not self.ended.done()

    def _read_lines(self, block: bytes) -> None:
        on_line = self._on_line
        lines = block.decode(errors="replace").replace("\r\n", "\n").split("\n")[:-1]
        self._heard_a_line |= bool(lines)
        for line in lines:
            if self._has_ended:
                return
            try:
                if line[:2] == "=,":
                    expected = f"=,{self._lines_answered + 1}"
                    if not self._sent or (line != expected and not line.startswith(expected + ",")):
                        raise ValueError("answers come in the order of their commands")
                    self.answering = True
                    continue
                fields = line.split(",")
                if on_line is not None:
                    on_line(fields)
                if self.answering or not self.marked:
                    self._add_to_answer(fields)
                elif fields[0] == "R" and fields[1] == "0":
                    self.end(f"refused the connection ({read_reject(fields)})")
            except (ValueError, LookupError, ArithmeticError, TypeError):
                self.end(f"sent a line that makes no sense: {printable(line[:80])}")

    def _add_to_answer(self, fields: list[str]) -> None:
        kind, call = fields[0], self._sent[0]
        if kind in call.final_kinds or kind == "R":
            answer = [fields]
            if self._items:
                answer, self._items = self._items + answer, []
            self._on_answer(call, answer)
            self._sent.popleft()
            self._lines_answered += 1
            self.answering = False
            if call is self._asked:
                self._asked = None
        elif kind == call.item_kind:
            self._items.append(fields)

    def _beat(self) -> None:
        """Silence is counted in beats, so that a pause of this process is not the server's."""
        self._next_beat = None
        if self._sends_pings:
            # Under cancel-on-disconnect the server measures our silence, whatever it owes us.
            ping = Call("PING", ("PONG",))
            ping.answer = self._loop.create_future()
            ping.answer.cancel()
            self.send([ping])
        elif self._sent:
            self._next_beat = self._loop.call_later(self._beat_s, self._beat)
        else:
            return
        self._silent_beats += 1
        if self._silent_beats * self._beat_s >= self.timeout_s:
            self.end(f"has not answered for {self.timeout_s:g} s")


def _resolve(call: Call, answer: Answer) -> None:
    if answer[-1][0] == "R":
        read_reject(answer[-1])  # This raises if the line is malformed, while that can be handled.
    if not call.answer.done():
        call.answer.set_result(answer)
