import os
import pty
import signal
import subprocess

from rich.console import Console

from tests.processes import TRADEPIT, tradepit
from tradepit_client.dialer import Address, Target
from tradepit_tools.watch import WatchedMarket, draw

MARKET = ["buy 1500 99.5", "buy 5 99", "sell 7 100.25", "sell 3 101", "sell 2 99.5", "buy 1 101"]


def rows(text):
    return [" ".join(line.replace("█", "").split()).rstrip("▏▎▍▌▋▊▉ ") for line in text.split("\n")]


def screen(market, width, height):
    console = Console(width=width, height=height)
    with console.capture() as captured:
        console.print(draw(market, width, height))
    return captured.get()


async def test_the_screen_has_the_ladder_and_the_tape_and_fits(server):
    market = WatchedMarket(Target(Address("localhost", server.port)), None)
    await market.connect()
    server.connect().ask(*MARKET)
    await market.read_stats()
    market.close()
    shown = "\n".join(rows(screen(market, 100, 12)))
    assert shown.startswith("APPLES 100.25 ▲\nhigh 100.25 low 99.50 volume 3 trades 2\n")
    for part in ("ask 100.25 6 6", "0.75 spread", "bid 99.50 1,498 1,498", "99.00 5 1,503"):
        assert part in shown
    assert shown.index("100.25 1 buy") < shown.index("99.50 2 sell")
    for width, height in [(40, 10), (80, 24), (200, 61)]:
        lines = screen(market, width, height).splitlines()
        assert len(lines) <= height and "live" in lines[-1]


async def test_server_text_stays_text(proxy):
    proxy.rewrite = lambda line: line + ",phase=[red]\x1b[2J" if line.startswith("B") else line
    market = WatchedMarket(Target(Address.read(proxy.address)), None)
    await market.connect()
    market.close()
    assert "[RED]?[2J" in screen(market, 80, 24)


def test_into_a_pipe_it_prints_the_ladder_once(server):
    server.connect().ask(*MARKET, "HALT,APPLES")
    done = tradepit("watch", "apples", "--port", server.port)
    assert done.returncode == 0 and b"\x1b" not in done.stdout
    assert rows(done.stdout.decode())[0] == "APPLES 100.25 HALTED"
    assert "bid 99.50 1,498 1,498" in rows(done.stdout.decode())
    unknown = tradepit("watch", "PEARS", "--port", server.port)
    assert unknown.returncode == 1
    assert unknown.stderr.startswith(b"tradepit: unknown-symbol: PEARS")


def test_on_a_terminal_it_says_when_the_server_is_gone_and_comes_back(serve):
    def see(text):
        seen = b""
        while text not in seen:
            seen += os.read(terminal, 1 << 16)

    server = serve()
    terminal, its_end = pty.openpty()
    command = [*TRADEPIT, "watch", "--port", str(server.port)]
    settings = os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "20"}
    process = subprocess.Popen(command, stdout=its_end, env=settings)
    os.close(its_end)
    try:
        see(b"live")
        server.stop()
        see(b"STALE")
        serve("--port", server.port).connect().ask("buy 1 42.42")
        see(b"42.42")
        process.send_signal(signal.SIGINT)
        see(b"\x1b[?1049l")  # back from the alternate screen
        assert process.wait() == 0
    finally:
        process.kill()
        os.close(terminal)
