"""One connection: it pairs answers with calls, and notices a server that has fallen silent."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from tradepit_client.calls import Answer, Call
from tradepit_client.link import MAX_REPORT_BYTES, Link
from tradepit_protocol.answers import printable, read_reject

BEATS_PER_TIMEOUT = 5
_CHUNK_BYTES = 1 << 16


@dataclass(slots=True)
class _Sent:
    line_number: int
    call: Call
    answer: Answer = field(default_factory=list)


class Wire:
    """`heard` gets the fields of every line. `answered` then gets each call that a line ends."""

    def __init__(
        self,
        link: Link,
        heard: Callable[[list[str]], None],
        answered: Callable[[Call, Answer], None],
    ) -> None:
        self._link = link
        self._heard = heard
        self._answered = answered
        self._sent: deque[_Sent] = deque()
        self._answering = False  # the oldest call's marker has come
        self._nobody = asyncio.Future[Answer]()  # Nobody waits for the answer to a heartbeat.
        self._nobody.cancel()
        self._silent_beats = 0
        self._ended = ""
        link.writer.write(b"MARK\n")
        link.lines_sent += 1

    def __len__(self) -> int:
        return len(self._sent)

    def send(self, calls: list[Call]) -> None:
        for call in calls:
            self._link.lines_sent += 1
            self._sent.append(_Sent(self._link.lines_sent, call))
        if not self._link.writer.is_closing():  # uvloop raises otherwise
            self._link.writer.write("".join(call.line + "\n" for call in calls).encode())

    def unanswered(self) -> list[Call]:
        return [sent.call for sent in self._sent]

    def end(self, reason: str) -> None:
        self._ended = self._ended or reason
        self._link.writer.transport.abort()

    async def run(self, timeout_s: float, beat_s: float) -> str:
        """Read until the connection ends, and return why it did."""
        heartbeat = asyncio.create_task(self._beat(timeout_s, beat_s))
        try:
            await self._read()
        except OSError as error:
            self.end(f"broke the connection ({error.strerror or error})")
        finally:
            heartbeat.cancel()
            self.end("closed the connection")
        return f"{self._link.address} {self._ended}"

    async def _read(self) -> None:
        unfinished = b""  # dropped at the end: half a line may be half a price
        while chunk := await self._link.reader.read(_CHUNK_BYTES):
            self._silent_beats = 0
            *lines, unfinished = (unfinished + chunk).split(b"\n")
            for line in lines:
                if self._ended:
                    return
                text = line.decode(errors="replace").rstrip("\r")
                try:
                    self._take(text.split(","))
                except (ValueError, LookupError, ArithmeticError, TypeError):
                    self.end(f"sent a line that makes no sense: {printable(text[:80])}")
            if len(unfinished) > MAX_REPORT_BYTES:
                self.end("sent a line without end")
            await asyncio.sleep(0)  # a buffered read does not yield, and consumers need their turn

    def _take(self, fields: list[str]) -> None:
        kind = fields[0]
        if kind == "=":
            if int(fields[1]) != self._sent[0].line_number:
                raise ValueError("answers come in the order of their commands")
            self._answering = True
            return
        self._heard(fields)
        if not self._answering:
            if kind == "R":  # of the connection itself, such as one too many
                self.end(f"refused the connection ({read_reject(fields)})")
            return
        sent = self._sent[0]
        if kind == sent.call.lists:
            sent.answer.append(fields)
        elif kind == "R" or kind in sent.call.ends:
            self._answered(sent.call, [*sent.answer, fields])
            self._sent.popleft()
            self._answering = False

    async def _beat(self, timeout_s: float, beat_s: float) -> None:
        """Counts beats and not time, so that a pause of this process is not the server's fault."""
        while self._silent_beats * beat_s < timeout_s:
            await asyncio.sleep(beat_s)
            self._silent_beats += 1
            # The server measures our silence, whatever it still owes us.
            self.send([Call("PING", ("PONG",), answer=self._nobody)])
        self.end(f"has not answered for {timeout_s:g} s")
