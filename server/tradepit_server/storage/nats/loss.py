"""A note in NATS that its log has lost a batch, which stops every start until a person accepts it.

Only a running server can notice that NATS was emptied or restored from a backup. A supervisor would
start it again, and it would then serve the shorter log as if nothing had happened. So before it
exits it leaves this note: an empty stream whose description names the batch that it saw.
"""

from contextlib import suppress

from nats.js import JetStreamContext
from nats.js.errors import NotFoundError

from tradepit_protocol.errors import Failure
from tradepit_server.storage.frame import Link
from tradepit_server.storage.nats.streams import Names, create_stream, find_stream

_PREFIX = "tradepit saw this batch and checksum, and the log has lost them: "


async def read_loss(js: JetStreamContext, names: Names) -> Link | None:
    stream = await find_stream(js, names.loss_stream)
    if stream is None:
        return None
    other, _, link = (stream.config.description or "").partition(_PREFIX)
    numbers = link.split()
    if other or stream.state.messages or len(numbers) != 2 or not all(map(str.isdecimal, numbers)):
        raise Failure(
            f"tradepit needs the name {names.loss_stream}, which another NATS stream has; "
            "remove that, or choose another --stream"
        )
    return Link(*map(int, numbers))


async def note_loss(js: JetStreamContext, names: Names, seen: Link) -> Link:
    """Returns the batch that the note names, which is another server's if that came first."""
    if earlier := await read_loss(js, names):
        return earlier
    description = f"{_PREFIX}{seen.number} {seen.checksum}"
    await create_stream(js, name=names.loss_stream, description=description)
    return seen


async def forget_loss(js: JetStreamContext, names: Names) -> None:
    """Only after `read_loss` has found the stream to be a note, which holds no message."""
    with suppress(NotFoundError):  # another server was quicker
        await js.delete_stream(names.loss_stream)
