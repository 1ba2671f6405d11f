"""Creates an exchange's streams, and refuses one whose settings could lose data.

There is one for the log and one for its snapshots. A third exists only after NATS has lost a batch.
Only a running server can notice that NATS was emptied or restored from a backup. A supervisor would
start it again, and it would then serve the shorter log as if nothing had happened. So before it
exits it leaves a note, which stops every start until a person accepts the loss: an empty stream
whose description names the batch that it saw.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError

from tradepit_protocol.errors import Failure
from tradepit_server.storage.frame import Link
from tradepit_server.storage.nats.connection import MESSAGE_BYTES, SILENCE_S, Unavailable

REPLICAS = 3

_NOT_CLUSTERED = 10074
_NO_PEERS = 10005
_LOSS_PREFIX = "tradepit saw this batch and checksum, and the log has lost them: "


class Lost(Exception):
    """NATS lacks something that it had, or has it damaged."""


class Rewound(Lost):
    """The log lacks a batch that a server saw, but a new server would find nothing wrong."""


@dataclass(frozen=True)
class Names:
    stream: str  # the bucket of its snapshots has the same name

    @property
    def log(self) -> str:
        return f"tradepit.{self.stream}.log"

    @property
    def live(self) -> str:
        """Where JetStream repeats each batch once it is stored."""
        return f"tradepit.{self.stream}.live"

    @property
    def bucket_stream(self) -> str:
        return f"OBJ_{self.stream}"

    @property
    def loss_stream(self) -> str:
        return f"LOST_{self.stream}"


async def prepare(js: JetStreamContext, names: Names, expected: bool) -> api.StreamInfo:
    """The log as a quorum knows it. A missing one is created, unless it is `expected`."""
    bucket, log = await find_stream(js, names.bucket_stream), await find_stream(js, names.stream)
    if log is None:
        if expected:
            raise Rewound("it is gone, so NATS was emptied")
        if bucket is not None and bucket.state.messages:
            raise Lost("it is gone but its snapshots are not; restore it, or delete their bucket")
        log = await create_stream(
            js,
            name=names.stream,
            subjects=[names.log],
            allow_direct=True,
            deny_delete=True,
            republish=api.RePublish(src=names.log, dest=names.live),
        )
    clustered = await _is_clustered(js, log)
    _require(log, clustered, _log_needs(log.config, names))
    if bucket is None:
        await js.create_object_store(names.stream, replicas=log.config.num_replicas or 1)
    else:
        _require(bucket, clustered, {})
    if not _has_quorum(log):
        raise Unavailable("the stream has no quorum")
    return log


async def find_stream(js: JetStreamContext, stream: str) -> api.StreamInfo | None:
    try:
        return await js.stream_info(stream)
    except NotFoundError:
        return None


async def create_stream(
    js: JetStreamContext, replicas: int = REPLICAS, **settings: Any
) -> api.StreamInfo:
    """Creates a stream in files, with one replica if NATS is a lone node."""
    try:
        return await js.add_stream(storage=api.StorageType.FILE, num_replicas=replicas, **settings)
    except APIError as error:
        if error.err_code == _NOT_CLUSTERED and replicas > 1:
            return await create_stream(js, 1, **settings)
        if error.err_code == _NO_PEERS:
            raise Unavailable(f"a new stream needs {REPLICAS} nodes up, with room") from None
        raise


async def read_loss(js: JetStreamContext, names: Names) -> Link | None:
    stream = await find_stream(js, names.loss_stream)
    if stream is None:
        return None
    other, _, link = (stream.config.description or "").partition(_LOSS_PREFIX)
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
    description = f"{_LOSS_PREFIX}{seen.number} {seen.checksum}"
    await create_stream(js, name=names.loss_stream, description=description)
    return seen


async def forget_loss(js: JetStreamContext, names: Names) -> None:
    """Only after `read_loss` has found the stream to be a note, which holds no message."""
    with suppress(NotFoundError):  # another server was quicker
        await js.delete_stream(names.loss_stream)


async def _is_clustered(js: JetStreamContext, stream: api.StreamInfo) -> bool:
    """A lone node with a leafnode remote names a cluster too, so ask whether it can replicate.

    Creating a stream that exists changes nothing, and a lone node refuses the replicas first.
    """
    if stream.cluster is None or not stream.cluster.name:
        return False
    if (stream.config.num_replicas or 1) == 1:
        try:
            await js.add_stream(stream.config, num_replicas=REPLICAS)
        except APIError as error:
            return error.err_code != _NOT_CLUSTERED
    return True


def _log_needs(config: api.StreamConfig, names: Names) -> dict[str, bool]:
    repeat = config.republish or api.RePublish()
    return {
        f"the one subject {names.log}": config.subjects == [names.log],
        f"republish to {names.live}": repeat.dest == names.live and not repeat.headers_only,
        "allow_direct": bool(config.allow_direct),
        "no allow_rollup_hdrs": not config.allow_rollup_hdrs,
    }


def _require(stream: api.StreamInfo, clustered: bool, further: dict[str, bool]) -> None:
    config = stream.config
    limits = ("max_age", "max_msgs", "max_bytes", "max_msgs_per_subject")
    unwanted = ("no_ack", "sealed", "mirror", "sources", "subject_transform", "allow_msg_ttl")
    needs = {
        "storage file": config.storage == api.StorageType.FILE,
        "retention limits": config.retention == api.RetentionPolicy.LIMITS,
        f"num_replicas {REPLICAS} or more": not clustered or (config.num_replicas or 1) >= REPLICAS,
        "no async persist_mode": config.persist_mode != api.PersistMode.ASYNC,
        "no max_msg_size under 1MB": not 0 < (config.max_msg_size or 0) < MESSAGE_BYTES,
        **{f"no {limit}": (getattr(config, limit) or 0) <= 0 for limit in limits},
        **{f"no {setting}": not getattr(config, setting) for setting in unwanted},
        **further,
    }
    if unmet := [need for need, met in needs.items() if not met]:
        raise Failure(
            f"the NATS stream {config.name} could lose orders as it is set up; "
            f"it needs {', '.join(unmet)}; change it, or choose another --stream"
        )


def _has_quorum(stream: api.StreamInfo) -> bool:
    """A node that has lost its peers answers as the leader for some seconds, with old news."""
    replicas = stream.config.num_replicas or 1
    if replicas == 1:
        return True
    if stream.cluster is None or not stream.cluster.leader:
        return False
    peers = stream.cluster.replicas or []
    return 1 + sum(0 < (peer.active or 0) < SILENCE_S * 1e9 for peer in peers) > replicas // 2
