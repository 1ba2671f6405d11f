"""Carries calls across lost connections and changes of leader, and never doubles one."""

import asyncio
from collections import deque
from typing import Protocol

from tradepit_client.calls import Answer, Call
from tradepit_client.connection import BEATS_PER_TIMEOUT, Wire
from tradepit_client.dialer import Dialer
from tradepit_client.errors import ConnectionLost, OutcomeUnknown
from tradepit_client.link import Link
from tradepit_protocol.answers import read_reject
from tradepit_protocol.errors import Rejected
from tradepit_protocol.values import REPORT_KINDS

MAX_UNANSWERED = 10_000  # further calls wait their turn
RATE_LIMIT_PAUSE_S = 0.2


class Listener(Protocol):
    def heard(self, fields: list[str]) -> None:
        """Any line. A report's number is the session's `next_report`."""

    def ended(self, error: ConnectionLost | None) -> None:
        """For good. Without an error, the session was closed."""


class Session:
    """With `resumes`, an account's session outlives its connections."""

    def __init__(self, dialer: Dialer, listener: Listener, resumes: bool = False) -> None:
        self.dialer = dialer
        self.login_options: list[str] = []
        self.beat_s = dialer.timeout_s / BEATS_PER_TIMEOUT
        self.next_ref = 1
        self.next_report = 0  # until the first login, unless earlier reports are wanted
        self.history = ""
        self._listener = listener
        self._resumes = resumes and dialer.target.account is not None
        self._wire: Wire | None = None
        self._task: asyncio.Task[None] | None = None
        self._error: ConnectionLost | None = None
        self._unsent: deque[Call] = deque()
        self._doubts: dict[tuple[str, ...], Call] = {}  # by their proofs
        self._live_from = 0  # the reports before this one are being sent again
        self._leads = False  # this connection's server has obeyed a call
        self._trial: Call | None = None  # the one call that is finding that out
        self._redirected: Call | None = None  # the call that it answered with not-leader
        self._flush_due = False

    @property
    def closed(self) -> bool:
        return self._error is not None

    async def open(self, persist: bool = False) -> None:
        self._attach(await self._dial(persist))
        self._task = asyncio.create_task(self._keep())

    async def ask(self, call: Call) -> Answer:
        if self._error is not None:
            raise type(self._error)(*self._error.args)
        self._unsent.append(call)
        self._flush_soon()
        return await call.answer

    async def insist(self, call: Call) -> Answer:
        """For our own set-up, which a rate limit or a resume should only delay."""
        while True:
            try:
                return await self.ask(call)
            except OutcomeUnknown:
                pass  # if the session has ended, the next try says so
            except Rejected as reject:
                if reject.code != "rate-limit":
                    raise
            call.answer = asyncio.Future()
            await asyncio.sleep(RATE_LIMIT_PAUSE_S)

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
        self._listener.ended(error)

    async def _keep(self) -> None:
        error = ConnectionLost("the client was cancelled")
        try:
            while self._wire is not None:
                reason = await self._wire.run(self.dialer.timeout_s, self.beat_s)
                self._detach(reason)
                # A guest is its connection, so it can move only while it owns nothing.
                guest_moves = self._redirected is not None and self.next_report == 1
                if not (self._resumes or guest_moves) or self.dialer.out_of_patience():
                    raise ConnectionLost(reason)
                self._attach(await self._dial(persist=True))
        except ConnectionLost as lost:
            error = lost
        except Rejected as refusal:
            error = ConnectionLost(f"cannot log in again: {refusal}")
        finally:
            self.close(error)

    async def _dial(self, persist: bool) -> Link:
        resume = [f"from={self.next_report}"] if self.next_report else []
        resume += [f"history={self.history}"] if self.history else []
        return await self.dialer.dial(resume + self.login_options, persist)

    def _attach(self, link: Link) -> None:
        self.next_ref = max(self.next_ref, link.next_ref)
        self.next_report = self.next_report or link.next_report
        self.history = link.history
        self._live_from = link.next_report
        self._leads = False
        self._trial = self._redirected = None
        self._wire = Wire(link, self._heard, self._answered)
        self._flush_soon()

    def _detach(self, reason: str) -> None:
        """What is safe to send again goes back to the head of the queue, in its order."""
        if self._wire is None:
            return
        wire, self._wire = self._wire, None
        wire.end(reason)
        again = [self._redirected] if self._redirected else []
        for call in wire.unanswered():
            if call.proof is None:
                _fail(call, _unknown(reason))
            elif not call.answer.done():
                call.in_doubt = True
                self._doubts.setdefault(call.proof, call)
                again.append(call)
        self._unsent.extendleft(reversed(again))

    def _flush_soon(self) -> None:
        """So that calls made together leave in one write."""
        if self._unsent and not self._flush_due:
            self._flush_due = True
            asyncio.get_running_loop().call_soon(self._flush)

    def _flush(self) -> None:
        self._flush_due = False
        if self._wire is None or self._redirected or self.next_report < self._live_from:
            return
        calls: list[Call] = []
        room = MAX_UNANSWERED - len(self._wire)
        while self._unsent and len(calls) < room and self._trial is None:
            call = self._unsent.popleft()
            if call.answer.done():  # proved by a report, or given up by its caller
                self._forget_doubt(call)
                continue
            calls.append(call)
            # A standby that took over in mid-pipeline would refuse one order and take the next.
            if call.changes and not self._leads:
                self._trial = call
        if calls:
            self._wire.send(calls)

    def _heard(self, fields: list[str]) -> None:
        self._listener.heard(fields)
        if fields[0] not in REPORT_KINDS:
            return
        self.next_report += 1
        if fields[0] == "A" and fields[1]:
            self.next_ref = max(self.next_ref, int(fields[1]) + 1)
        if self._doubts and (call := self._doubts.pop((fields[0], fields[1]), None)):
            self.dialer.all_is_well()
            if not call.answer.done():
                call.answer.set_result([fields])
        self._flush_soon()

    def _answered(self, call: Call, answer: Answer) -> None:
        reject = read_reject(answer[-1]) if answer[-1][0] == "R" else None
        if reject is not None and reject.code == "not-leader":
            self._redirect(call, reject)
            return
        self.dialer.all_is_well()
        self._forget_doubt(call)
        if call is self._trial:
            self._trial = None
            self._leads = reject is None and answer[-1][0] != "I"
        if reject is not None:
            _fail(call, _explain(reject, call))
        elif not call.answer.done():
            call.answer.set_result(answer)
        self._flush_soon()

    def _redirect(self, call: Call, reject: Rejected) -> None:
        assert self._wire is not None
        self._redirected = call
        self.dialer.follow(reject)
        self._wire.end("is not the leader")

    def _forget_doubt(self, call: Call) -> None:
        if call.proof is not None and self._doubts.get(call.proof) is call:
            del self._doubts[call.proof]


def _explain(reject: Rejected, call: Call) -> Rejected:
    """Had the first try been accepted, its report would have come before this."""
    if call.in_doubt and reject.code == "duplicate-ref":
        return Rejected("reason-lost", "the order was refused; why was lost with the connection")
    return reject


def _unknown(reason: str) -> OutcomeUnknown:
    return OutcomeUnknown(f"outcome unknown: {reason}")


def _fail(call: Call, error: Exception) -> None:
    if not call.answer.done():
        call.answer.set_exception(error)
