"""Carries calls across lost connections and changes of leader, and never doubles one.

A call waits in a queue until there is a connection. When a connection is lost, its unanswered
calls are in doubt. An order and the cancel of one order are safe to send twice, so they go back
to the head of the queue. Any other call fails with OutcomeUnknown.

The session counts its account's reports, and asks the next server for those that it missed. It
sends nothing until they have all come, because one of them may show that a call in doubt was
obeyed, and is then that call's answer.

A standby that took over in mid-pipeline would refuse one order and take the next, which would
change their order. So a new connection sends calls that need a leader one at a time, until one
has been obeyed.
"""

import asyncio
from collections import deque
from typing import Protocol

from tradepit_client.calls import NEXT_REF, Answer, Call
from tradepit_client.connection import BEATS_PER_TIMEOUT, ClientConnection
from tradepit_client.dialer import Dialer
from tradepit_client.errors import ConnectionLost, OutcomeUnknown
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import REPORT_KINDS, read_reject

MAX_UNANSWERED = 10_000  # Further calls wait their turn.
RATE_LIMIT_PAUSE_S = 0.2


class SessionListener(Protocol):
    def on_line(self, fields: list[str]) -> None:
        """A line has come. If it is a report, its number is the session's `next_report`."""

    def on_end(self, error: ConnectionLost | None) -> None:
        """The session has ended for good. There is no error if its owner closed it."""


class ClientSession:
    """With `resumes`, it asks for DETAIL, and an account's session outlives its connections."""

    def __init__(self, dialer: Dialer, listener: SessionListener, resumes: bool = False) -> None:
        self.dialer = dialer
        self.login_options: list[str] = []
        self.heartbeat_s = dialer.timeout_s / BEATS_PER_TIMEOUT
        self.next_ref = 1
        self.next_report = 0  # The first login sets it, unless earlier reports are wanted.
        self.history = ""
        self.detailed = False  # The present server sends details.
        self._wants_details = resumes
        self._listener = listener
        self._resumes = resumes and dialer.target.account is not None
        self._connection: ClientConnection | None = None
        self._task: asyncio.Task[None] | None = None
        self._error: ConnectionLost | None = None
        self._unsent: deque[Call] = deque()
        self._in_doubt: dict[tuple[str, ...], Call] = {}  # The key is the proof.
        self._live_from = 0  # The reports before this one are being sent again.
        self._leads = False  # This connection's server has obeyed a call.
        self._trial: Call | None = None  # This call will show whether the server leads.
        self._redirected: Call | None = None  # The server answered this call with not-leader.
        self._flush_due = False
        self._loop: asyncio.AbstractEventLoop | None = None

    @property
    def closed(self) -> bool:
        return self._error is not None

    async def open(self, persist: bool = False) -> None:
        self._loop = asyncio.get_running_loop()
        self._attach(await self._dial(persist))
        self._task = asyncio.create_task(self._stay_connected())

    def submit(self, call: Call) -> asyncio.Future[Answer]:
        """Queue a call at once. A reject is raised by the future."""
        answer: asyncio.Future[Answer] = asyncio.Future(loop=self._loop)
        call.answer = answer
        if self._error is not None:
            answer.set_exception(type(self._error)(*self._error.args))
            return answer
        if call.proof is NEXT_REF:
            call.give_ref(self.next_ref)
            self.next_ref += 1
        self._unsent.append(call)
        if not self._flush_due:
            self._flush_soon()
        return answer

    async def ask(self, call: Call) -> Answer:
        return await self.submit(call)

    async def ask_with_retries(self, call: Call) -> Answer:
        """Ask one of the client's own queries, which a rate limit or a resume should only delay."""
        while True:
            try:
                return await self.ask(call)
            except OutcomeUnknown:
                pass  # If the session has ended, the next try says so.
            except Rejected as reject:
                if reject.code != "rate-limit":
                    raise
            await asyncio.sleep(RATE_LIMIT_PAUSE_S)

    def make_any_end_a_reset(self) -> None:
        """For the present connection. After a plain close, the server would keep a subscriber."""
        if self._connection is not None:
            self._connection.make_any_end_a_reset()

    def close(self, error: ConnectionLost | None = None) -> None:
        if self.closed:
            return
        self._error = cause = error or ConnectionLost("the client is closed")
        if self._task is not None:
            self._task.cancel()
        self._detach(str(cause))
        for call in self._unsent:
            _fail(call, _unknown(str(cause)) if call.in_doubt else type(cause)(*cause.args))
        self._unsent.clear()
        self._listener.on_end(error)

    async def _stay_connected(self) -> None:
        error = ConnectionLost("the client was cancelled")
        try:
            while self._connection is not None:
                reason = await asyncio.shield(self._connection.ended)
                self._detach(reason)
                # A guest is its connection, so it can move only while it owns nothing.
                guest_moves = self._redirected is not None and self.next_report == 1
                if not (self._resumes or guest_moves) or self.dialer.out_of_time():
                    raise ConnectionLost(reason)
                self._attach(await self._dial(persist=True))
        except ConnectionLost as lost:
            error = lost
        except Rejected as refusal:
            error = ConnectionLost(f"cannot log in again: {refusal}")
        finally:
            self.close(error)

    async def _dial(self, persist: bool) -> ClientConnection:
        resume = [f"from={self.next_report}"] if self.next_report else []
        resume += [f"history={self.history}"] if self.history else []
        options = resume + self.login_options
        return await self.dialer.dial(options, self.heartbeat_s, persist, self._wants_details)

    def _attach(self, connection: ClientConnection) -> None:
        self.next_ref = max(self.next_ref, connection.next_ref)
        self.next_report = self.next_report or connection.next_report
        self.history, self.detailed = connection.history, connection.detailed
        self._live_from = connection.next_report
        self._leads = False
        self._trial = self._redirected = None
        self._connection = connection
        connection.listen(self._on_line, self._on_answer)
        self._flush_soon()

    def _detach(self, reason: str) -> None:
        """What is safe to send again goes back to the head of the queue, in its order."""
        if self._connection is None:
            return
        connection, self._connection = self._connection, None
        connection.end()
        again = [self._redirected] if self._redirected else []
        for call in connection.unanswered():
            if call.proof is None:
                _fail(call, _unknown(reason))
            elif not call.answer.done():
                call.in_doubt = True
                self._in_doubt.setdefault(call.proof, call)
                again.append(call)
        self._unsent.extendleft(reversed(again))

    def _flush_soon(self) -> None:
        """Wait a turn of the loop, so that calls made together leave in one write."""
        if self._unsent and not self._flush_due:
            self._flush_due = True
            asyncio.get_running_loop().call_soon(self._flush)

    def _flush(self) -> None:
        self._flush_due = False
        if self._connection is None or self._connection.ended.done():
            return
        if self.next_report < self._live_from:
            return
        calls: list[Call] = []
        room = MAX_UNANSWERED - self._connection.unanswered_count()
        while self._unsent and len(calls) < room and self._trial is None:
            call = self._unsent.popleft()
            if call.answer.done():  # A report has answered it, or its caller has given up.
                self._forget_doubt(call)
                continue
            calls.append(call)
            if call.needs_leader and not self._leads:
                self._trial = call
        if calls:
            self._connection.send(calls)

    def _on_line(self, fields: list[str]) -> None:
        self._listener.on_line(fields)
        if fields[0] not in REPORT_KINDS:
            return
        self.next_report += 1
        if fields[0] == "A" and fields[1] and not (self._connection and self._connection.answering):
            self.next_ref = max(self.next_ref, int(fields[1]) + 1)  # Another connection sent it.
        if self._in_doubt and (call := self._in_doubt.pop((fields[0], fields[1]), None)):
            self.dialer.succeeded()
            if not call.answer.done():
                call.answer.set_result([fields])
        if self._unsent:
            self._flush_soon()

    def _on_answer(self, call: Call, answer: Answer) -> None:
        reject = read_reject(answer[-1]) if answer[-1][0] == "R" else None
        if reject is not None and reject.code == "not-leader":
            self._redirect(call, reject)
            return
        if not self._leads:
            self.dialer.succeeded()
        if self._in_doubt:
            self._forget_doubt(call)
        if call is self._trial:
            self._trial = None
            self._leads = reject is None and answer[-1][0] != "I"
        if reject is not None:
            _fail(call, _explain(reject, call))
        elif not call.answer.done():
            call.answer.set_result(answer)
        if self._unsent:
            self._flush_soon()

    def _redirect(self, call: Call, reject: Rejected) -> None:
        assert self._connection is not None
        self._redirected = call
        self.dialer.follow(reject)
        self._connection.end("is not the leader")

    def _forget_doubt(self, call: Call) -> None:
        if call.proof is not None and self._in_doubt.get(call.proof) is call:
            del self._in_doubt[call.proof]


def _explain(reject: Rejected, call: Call) -> Rejected:
    """Had the first try been accepted, its report would have come before this duplicate-ref."""
    if call.in_doubt and reject.code == "duplicate-ref":
        return Rejected("reason-lost", "the order was refused; why was lost with the connection")
    return reject


def _unknown(reason: str) -> OutcomeUnknown:
    return OutcomeUnknown(f"outcome unknown: {reason}")


def _fail(call: Call, error: Exception) -> None:
    if not call.answer.done():
        call.answer.set_exception(error)
