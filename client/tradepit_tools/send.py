"""Sends a few typed commands, for a script or cron. It finds the leader, as nc cannot."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from tradepit_client.connection import ClientConnection
from tradepit_client.dialer import Target, leader_in
from tradepit_protocol.errors import Failure
from tradepit_protocol.values import printable, read_reject
from tradepit_tools.queries import TIMEOUT_S, connect_once

_END = "PONG,end-of-answer"


async def send(target: Target, commands: list[str], show: Callable[[str], None]) -> None:
    """One at a time. The first reject raises Failure, and the rest are then not sent."""
    connection, redirected = await connect_once(target, marked=False), False
    try:
        while commands:
            lines = await _lines_after(connection, commands[0])
            reject = next(
                (read_reject(line.split(",")) for line in lines if line[:2] == "R,"), None
            )
            if reject is None:
                for line in lines:
                    show(printable(line))
                commands = commands[1:]
            elif (leader := leader_in(reject)) and not redirected:
                connection.end()
                connection = await connect_once(replace(target, address=leader), marked=False)
                redirected = True
            else:
                raise Failure(f"{commands[0]} is rejected: {reject}")
    finally:
        connection.end()


async def _lines_after(connection: ClientConnection, command: str) -> list[str]:
    """All that comes before the answer to a PING that is sent behind it."""
    lines: list[str] = []
    answered = asyncio.get_running_loop().create_future()

    def receive(block: bytes) -> None:
        lines.extend(block.decode(errors="replace").splitlines())
        if not answered.done() and _END in lines:
            answered.set_result(None)

    connection.divert(receive)
    connection.write(f"{command}\n{_END.replace('PONG', 'PING')}\n".encode())
    await asyncio.wait(
        [answered, connection.ended], timeout=TIMEOUT_S, return_when=asyncio.FIRST_COMPLETED
    )
    if not answered.done():
        ended = connection.ended
        why = ended.result() if ended.done() else f"no answer came for {TIMEOUT_S:g} s"
        raise Failure(f"{command} may or may not have been obeyed: {why}")
    return lines[: lines.index(_END)]
