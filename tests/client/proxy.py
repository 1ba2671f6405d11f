"""A loopback proxy that stands between a client and a real server, and misbehaves on request."""

import asyncio
from contextlib import suppress


class Proxy:
    def __init__(self, port):
        self.port = port  # of the server
        self.lines = []  # all that clients have sent
        self.rewrite = lambda line: line  # each line of the server's
        self.leader = None  # if a string, act as a standby that names it
        self.frozen = False
        self.budgets = iter(())  # for each connection, the server's bytes until it is cut
        self._held = None  # how the first line that is held back starts
        self._released = asyncio.Event()
        self._trap = None
        self._writers = []
        self._tasks = set()
        self._news = asyncio.Event()

    async def start(self):
        self._listener = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.address = f"127.0.0.1:{self._listener.sockets[0].getsockname()[1]}"
        return self

    async def stop(self):
        self._listener.close()
        self.release()
        self.cut()
        await asyncio.gather(*self._tasks)

    def cut(self):
        while self._writers:
            self._writers.pop().transport.abort()

    def lose_command(self, start):
        """Cut at the next line that starts so, which the server never gets."""
        self._trap = start, False

    def lose_answers(self, start, until=None):
        """Hide all from that line on. Cut once the server has obeyed it, or the `until` line."""
        self._trap = start, until or start

    def hold(self, start):
        """Keep the server's lines back from the next that starts so, as a slow server would."""
        self._held = start
        self._released.clear()

    def release(self):
        self._held = None
        self._released.set()

    def sent(self, start):
        return [line for line in self.lines if line.startswith(start)]

    async def wait_for(self, start, count=1):
        while len(self.sent(start)) < count:
            self._news.clear()
            await self._news.wait()

    async def _serve(self, reader, writer):
        self._tasks.add(asyncio.current_task())
        self._writers.append(writer)
        with suppress(OSError):
            server_reader, server_writer = await asyncio.open_connection("127.0.0.1", self.port)
            hiding = asyncio.Event()
            pumps = [
                asyncio.create_task(self._up(reader, server_writer, hiding)),
                asyncio.create_task(self._down(server_reader, writer, hiding)),
            ]
            await asyncio.wait(pumps, return_when=asyncio.FIRST_COMPLETED)
            for pump in pumps:
                pump.cancel()
            await asyncio.gather(*pumps, return_exceptions=True)
            server_writer.transport.abort()
        writer.close()

    async def _up(self, reader, server, hiding):
        last = None
        while line := (await reader.readline()).decode():
            self.lines.append(line.strip())
            self._news.set()
            if self._trap and line.startswith(self._trap[0]):
                last, self._trap = self._trap[1], None
                if not last:
                    return
                hiding.set()
            if self.leader is not None and line[:2] in ("O,", "C,", "M,"):
                line = "STANDBY\n"  # a bad command, whose reject is rewritten
            if not self.frozen:
                server.write(line.encode())
            if last and line.startswith(last):
                server.write(b"PING,cut\n")
                await asyncio.Future()

    async def _down(self, server, writer, hiding):
        budget = next(self.budgets, 10**12)
        while (line := (await server.readline()).decode()) not in ("", "PONG,cut\n"):
            if self._held and line.startswith(self._held):
                await self._released.wait()
            if ",bad-command," in line:
                line = f"R,{line.split(',')[1]},not-leader,leader={self.leader or ''} ask it\n"
            if not (hiding.is_set() or self.frozen):
                data = (self.rewrite(line.removesuffix("\n")) + "\n").encode()
                writer.write(data[:budget])
                budget -= len(data)
                if budget <= 0:
                    return
