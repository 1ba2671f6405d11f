"""The acceptor's side of FIX's session layer, for one connection. It has no socket and no timer.

Its owner feeds it bytes, calls `step` for as long as it wants work done, calls `tick` a few times
a second, and writes out `output`. Sequence numbers and sent messages live in a `SessionLog`, which
outlives the connection. The owner must store the log's changes before it writes the output.

    AWAITING_LOGON -> CHECKING_LOGON -> ACTIVE -> LOGGING_OUT -> CLOSED

A good Logon leads to CHECKING_LOGON, where nothing is read until the application calls `accept` or
`refuse`. LOGGING_OUT waits briefly for the other side's Logout. Any state can go to CLOSED.

A message that comes early is kept until a resend has filled the gap before it. Logout,
ResendRequest and a SequenceReset that is no gap fill are obeyed whatever their number, because
two sides that each wait for a resend would otherwise wait for ever.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from enum import Enum, auto
from typing import Protocol

from tradepit_bridge.fix import codec, tags, validation
from tradepit_bridge.fix.codec import Message, whole_number, write_fields
from tradepit_bridge.fix.validation import Fault

LOGON_TIMEOUT_S = 10
LOGOUT_TIMEOUT_S = 2
MAX_CLOCK_SKEW_S = 120
MAX_HEARTBEAT_S = 3600
MAX_COMP_ID_LENGTH = 64
MAX_EARLY_FIELDS = 50_000  # Early messages past this are dropped, and asked for again.

SentMessage = tuple[int, str, str, str]  # Its MsgSeqNum, MsgType, SendingTime and body.

# A reject goes back the way that its message came: OnBehalfOf and DeliverTo change places.
_ROUTE_BACK = {"115": "128", "116": "129", "144": "145", "128": "115", "129": "116", "145": "144"}


class State(Enum):
    AWAITING_LOGON = auto()
    CHECKING_LOGON = auto()
    ACTIVE = auto()
    LOGGING_OUT = auto()
    CLOSED = auto()


class SessionLog(Protocol):
    next_in: int
    next_out: int

    def keep(self, message: SentMessage) -> None: ...

    def kept(self, first: int, last: int) -> Iterator[SentMessage]: ...

    def reset(self) -> None:
        """Begin both sequences at 1, and forget the sent messages."""


class Application(Protocol):
    def on_logon(self, logon: Message) -> None:
        """Call the session's `accept`, `refuse` or `close`, now or later."""

    def on_message(self, message: Message) -> None:
        """An application message has passed the session's checks, and its turn has come."""


class Session:
    log: SessionLog  # It is there from `accept` on.

    def __init__(
        self, comp_id: str, application: Application, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.state = State.AWAITING_LOGON
        self.output: list[bytes] = []
        self.client_id = ""  # This is the other side's SenderCompID.
        self.why_closed = ""
        self.held_bytes = 0  # So much output waits for the end of a resend.
        self.decoder = codec.Decoder()
        self._comp_id = comp_id
        self._application = application
        self._clock = clock
        self._logon = Message()
        self._heartbeat_s = 0
        self._last_sent = self._last_heard = self._state_since = clock()
        self._testing = False  # A TestRequest is unanswered.
        self._early: dict[int, Message | None] = {}  # None stands for one that has been obeyed.
        self._early_fields = 0
        self._asked_up_to = 0  # A ResendRequest of ours is open until this number has come.
        self._resend: Iterator[bytes] | None = None
        self._behind_resend: list[bytes] = []

    @property
    def resending(self) -> bool:
        return self._resend is not None

    def step(self) -> bool:
        """Handle one message, or send one again. False if there was nothing to do."""
        if self.state is State.CHECKING_LOGON or self.state is State.CLOSED:
            return False
        if self._resend is not None:
            self._resend_one(self._resend)
        elif self._early and self.log.next_in in self._early:
            self._take_early()
        else:
            return self._read_one()
        return True

    def tick(self, reading: bool = True) -> None:
        """While the owner is not `reading`, the other side's silence does not count."""
        now = self._clock()
        if not reading:
            self._last_heard = now
        if self.state is State.AWAITING_LOGON and now - self._state_since >= LOGON_TIMEOUT_S:
            self.close(f"no Logon came within {LOGON_TIMEOUT_S} s")
        elif self.state is State.LOGGING_OUT and now - self._state_since >= LOGOUT_TIMEOUT_S:
            self.close(self.why_closed)
        elif self.state is State.ACTIVE and self._heartbeat_s:
            silent_beats = (now - self._last_heard) / self._heartbeat_s
            if self._testing:
                if silent_beats >= 2.4:
                    self.close("a TestRequest went unanswered")
            elif silent_beats >= 1.2:
                self._testing = True
                self._send_admin("1", {tags.TEST_REQ_ID: "TEST"})
            elif now - self._last_sent >= self._heartbeat_s:
                self._send_admin("0", {})

    def accept(self, log: SessionLog, reset: bool = False) -> None:
        """With `reset`, both sequences begin again even though the Logon did not ask for that."""
        self.log = log
        self._enter(State.ACTIVE)
        self._last_heard = self._clock()
        self._answer_logon(self._logon, reset)
        self._logon = Message()  # It holds the password.

    def refuse(self, text: str) -> None:
        """Say why there is no session. That Logout is outside every sequence."""
        body = write_fields({tags.TEXT: codec.write_text(text)})
        self.output.append(self._frame("5", 1, codec.write_time(time.time()), body))
        self.close(text)

    def send(self, kind: str, body: str, keep: bool = True) -> None:
        """A message that is not kept becomes a gap fill if the other side asks for it again."""
        log, sending_time = self.log, codec.write_time(time.time())
        if keep:
            log.keep((log.next_out, kind, sending_time, body))
        raw = self._frame(kind, log.next_out, sending_time, body)
        if self._resend is None:
            self.output.append(raw)
        else:
            self._behind_resend.append(raw)
            self.held_bytes += len(raw)
        log.next_out += 1
        self._last_sent = self._clock()

    def reject(self, message: Message, fault: Fault) -> None:
        fields: dict[str, object] = {back: message.get(tag) for tag, back in _ROUTE_BACK.items()}
        fields[tags.REF_SEQ_NUM] = int(message[tags.MSG_SEQ_NUM])
        fields[tags.REF_TAG_ID] = fault.tag
        fields[tags.REF_MSG_TYPE] = message[tags.MSG_TYPE]
        fields[tags.SESSION_REJECT_REASON] = fault.reason
        fields[tags.TEXT] = fault.text
        self._send_admin("3", fields)

    def reject_business(self, message: Message, reason: int, text: str) -> None:
        fields = {
            tags.REF_SEQ_NUM: int(message[tags.MSG_SEQ_NUM]),
            tags.REF_MSG_TYPE: message[tags.MSG_TYPE],
            tags.BUSINESS_REJECT_REASON: reason,
            tags.TEXT: codec.write_text(text),
        }
        self.send("j", write_fields(fields))

    def log_out(self, text: str) -> None:
        if self.state is State.ACTIVE:
            self._end_resend()
            self._send_admin("5", {tags.TEXT: codec.write_text(text)})
            self.why_closed = text
            self._enter(State.LOGGING_OUT)
        elif self.state is not State.LOGGING_OUT:
            self.close(text)

    def close(self, why: str) -> None:
        if self.state is not State.CLOSED:
            self.why_closed = why
            self._enter(State.CLOSED)

    def _enter(self, state: State) -> None:
        self.state, self._state_since = state, self._clock()

    def _read_one(self) -> bool:
        try:
            message = self.decoder.next()
        except codec.Garbled as garbled:
            if self.state is State.AWAITING_LOGON:
                self.close(f"the first message is garbled: {garbled}")
            return True
        except codec.TooLarge:
            self._give_up(f"a message's body may have at most {codec.MAX_BODY_BYTES} bytes")
            return True
        if message is None:
            return False
        self._last_heard, self._testing = self._clock(), False
        if self.state is State.AWAITING_LOGON:
            self._read_first(message)
        else:
            self._read(message)
        return True

    def _read_first(self, logon: Message) -> None:
        self.client_id = logon.get(tags.SENDER_COMP_ID, "")
        if logon[tags.BEGIN_STRING] != codec.VERSION:
            self.close(f"BeginString (8) is not {codec.VERSION}")
        elif logon[tags.MSG_TYPE] != "A":
            self.close("the first message is not a Logon")
        elif logon.get(tags.TARGET_COMP_ID) != self._comp_id:
            self.close(f"TargetCompID (56) is not {self._comp_id}")
        elif not 0 < len(self.client_id) <= MAX_COMP_ID_LENGTH:
            self.close(f"SenderCompID (49) must have 1 to {MAX_COMP_ID_LENGTH} bytes")
        else:
            self._logon = logon
            self._enter(State.CHECKING_LOGON)
            self._application.on_logon(logon)

    def _answer_logon(self, logon: Message, reset: bool) -> None:
        asked_to_reset = logon.get(tags.RESET_SEQ_NUM_FLAG) == "Y"
        if reset or asked_to_reset:
            self.log.reset()
            self._forget_early()
            self._asked_up_to = 0
        number = int(logon[tags.MSG_SEQ_NUM])
        if number < self.log.next_in:
            self._too_low(number)
            return
        self._heartbeat_s = int(logon[tags.HEART_BT_INT])
        fields = {
            tags.ENCRYPT_METHOD: 0,
            tags.HEART_BT_INT: self._heartbeat_s,
            tags.RESET_SEQ_NUM_FLAG: "Y" if asked_to_reset else None,
        }
        self._send_admin("A", fields)
        self._count(number)

    def _read(self, message: Message) -> None:
        number = whole_number(message.get(tags.MSG_SEQ_NUM, ""))
        kind = message[tags.MSG_TYPE]
        if number is None:
            self._give_up("MsgSeqNum (34) is missing, or is not a number")
        elif self.state is State.LOGGING_OUT:
            if kind == "5":
                self._count_if_next(number)
                self.close(self.why_closed)
        elif message[tags.BEGIN_STRING] != codec.VERSION:
            self._count_if_next(number)
            self.log_out("Incorrect BeginString")
        else:
            fault = validation.find_fault(message)
            if fatal := None if fault else self._fatal_fault(message):
                self.reject(message, fatal)
                self._count_if_next(number)
                self.log_out(fatal.text)
            elif fault or kind not in validation.SESSION_TYPES or not self._obey_at_once(message):
                self._put_in_order(message, number, fault)

    def _fatal_fault(self, message: Message) -> Fault | None:
        sender, target = message[tags.SENDER_COMP_ID], message[tags.TARGET_COMP_ID]
        if sender != self.client_id or target != self._comp_id:
            return Fault(validation.BAD_COMP_ID)
        return None if _has_sound_times(message) else Fault(validation.BAD_SENDING_TIME)

    def _obey_at_once(self, message: Message) -> bool:
        """Handle a session message if its kind does not wait for its turn."""
        number, kind = int(message[tags.MSG_SEQ_NUM]), message[tags.MSG_TYPE]
        if kind == "5":
            self._count_if_next(number)
            self._send_admin("5", {})
            self.close("the client logged out")
        elif kind == "2":
            first, last = int(message[tags.BEGIN_SEQ_NO]), int(message[tags.END_SEQ_NO])
            newest = self.log.next_out - 1
            self._resend = self._sent_again(max(first, 1), min(last or newest, newest))
            self._count(number)
        elif kind == "4" and message.get(tags.GAP_FILL_FLAG) != "Y":
            self._skip_ahead(message)
        elif kind == "A" and message.get(tags.RESET_SEQ_NUM_FLAG) == "Y":
            if problem := logon_problem(message):
                self._give_up(problem)
            else:
                self._answer_logon(message, reset=True)
        else:
            return False
        return True

    def _put_in_order(self, message: Message, number: int, fault: Fault | None) -> None:
        if number == self.log.next_in:
            self._obey(message, fault)
        elif number > self.log.next_in:
            self._keep_early(number, message)
        elif message.get(tags.POSS_DUP_FLAG) != "Y":
            self._too_low(number)
        elif fault := fault or _fault_of_duplicate(message):
            self.reject(message, fault)

    def _obey(self, message: Message, fault: Fault | None) -> None:
        self.log.next_in += 1
        kind = message[tags.MSG_TYPE]
        if fault := fault or _fault_of_duplicate(message):
            self.reject(message, fault)
        elif kind not in validation.SESSION_TYPES:
            self._application.on_message(message)
        elif kind == "1":
            self._send_admin("0", {tags.TEST_REQ_ID: message[tags.TEST_REQ_ID]})
        elif kind == "4":
            self._skip_ahead(message)
        elif kind == "A":
            self._give_up("the session is logged on already")

    def _skip_ahead(self, reset: Message) -> None:
        new = int(reset[tags.NEW_SEQ_NO])
        if new < self.log.next_in:
            self.reject(reset, Fault(validation.BAD_VALUE))
        else:
            self.log.next_in = new

    def _count(self, number: int) -> None:
        """Count a message that has been obeyed, perhaps ahead of its turn."""
        if number > self.log.next_in:
            self._keep_early(number, None)
        else:
            self._count_if_next(number)

    def _count_if_next(self, number: int) -> None:
        if number == self.log.next_in:
            self.log.next_in += 1

    def _keep_early(self, number: int, message: Message | None) -> None:
        if self.log.next_in > self._asked_up_to:
            self._forget_early()  # The request has no end, so they would all come again.
            self._asked_up_to = number - 1
            self._send_admin("2", {tags.BEGIN_SEQ_NO: self.log.next_in, tags.END_SEQ_NO: 0})
        if self._early_fields < MAX_EARLY_FIELDS:
            self._early[number] = message
            values = () if message is None else message.all_values
            # A long value counts as several fields, so that the limit also bounds the bytes.
            self._early_fields += 1 + sum(1 + len(value) // 64 for value in values)

    def _take_early(self) -> None:
        message = self._early.pop(self.log.next_in)
        if not self._early:
            self._forget_early()
        if message is None:
            self.log.next_in += 1
        elif self.state is State.ACTIVE:
            self._obey(message, validation.find_fault(message))

    def _forget_early(self) -> None:
        self._early.clear()
        self._early_fields = 0

    def _too_low(self, number: int) -> None:
        self._give_up(f"MsgSeqNum too low, expecting {self.log.next_in} but received {number}")

    def _give_up(self, text: str) -> None:
        self.log_out(text)
        self.close(text)

    def _sent_again(self, first: int, last: int) -> Iterator[bytes]:
        for number, kind, first_sent, body in self.log.kept(first, last):
            if number > first:
                yield self._gap_fill(first, number)
            yield self._duplicate(kind, number, first_sent, body)
            first = number + 1
        if first <= last:
            yield self._gap_fill(first, last + 1)

    def _gap_fill(self, number: int, next_number: int) -> bytes:
        body = write_fields({tags.GAP_FILL_FLAG: "Y", tags.NEW_SEQ_NO: next_number})
        return self._duplicate("4", number, None, body)

    def _duplicate(self, kind: str, number: int, first_sent: str | None, body: str) -> bytes:
        now = codec.write_time(time.time())
        # If the clock has been set back, a later OrigSendingTime would end the session.
        marks = {tags.POSS_DUP_FLAG: "Y", tags.ORIG_SENDING_TIME: min(first_sent or now, now)}
        return self._frame(kind, number, now, write_fields(marks) + body)

    def _resend_one(self, resend: Iterator[bytes]) -> None:
        if raw := next(resend, None):
            self.output.append(raw)
            self._last_sent = self._last_heard = self._clock()
        else:
            self._end_resend()

    def _end_resend(self) -> None:
        self._resend = None
        self.output += self._behind_resend
        self._behind_resend.clear()
        self.held_bytes = 0

    def _send_admin(self, kind: str, fields: Mapping[str, object]) -> None:
        self.send(kind, write_fields(fields), keep=False)

    def _frame(self, kind: str, number: int, sending_time: str, body: str) -> bytes:
        return codec.frame(
            f"35={kind}\x0134={number}\x0149={self._comp_id}\x0152={sending_time}\x01"
            f"56={self.client_id}\x01{body}"
        )


def logon_problem(logon: Message) -> str | None:
    """What is wrong with a Logon, if anything. An application asks this before it accepts."""
    if fault := validation.find_fault(logon):
        return f"{fault.text}: {fault.tag}"
    if not _has_sound_times(logon):
        return f"SendingTime (52) must be in UTC, and within {MAX_CLOCK_SKEW_S} s of now"
    if int(logon[tags.HEART_BT_INT]) > MAX_HEARTBEAT_S:
        return f"HeartBtInt (108) may be at most {MAX_HEARTBEAT_S}"
    return None


def _has_sound_times(message: Message) -> bool:
    sent = codec.read_time(message[tags.SENDING_TIME])
    if sent is None or abs(sent - time.time()) > MAX_CLOCK_SKEW_S:
        return False
    if message.get(tags.POSS_DUP_FLAG) != "Y" or tags.ORIG_SENDING_TIME not in message:
        return True
    first_sent = codec.read_time(message[tags.ORIG_SENDING_TIME])
    return first_sent is not None and int(first_sent) <= sent


def _fault_of_duplicate(message: Message) -> Fault | None:
    unmarked = message.get(tags.POSS_DUP_FLAG) == "Y" and tags.ORIG_SENDING_TIME not in message
    if unmarked and message[tags.MSG_TYPE] != "4":
        return Fault(validation.MISSING_TAG, tags.ORIG_SENDING_TIME)
    return None
