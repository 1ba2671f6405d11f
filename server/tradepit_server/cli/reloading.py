"""SIGHUP: a running server reads its config and its TLS certificate again."""

import asyncio
import logging
import os
import signal
import sys

from tradepit_protocol.errors import Failure
from tradepit_server.cli.file_limit import fit_to_file_limit
from tradepit_server.config import Config, load_config
from tradepit_server.net.listening import Certificate
from tradepit_server.server import Server

log = logging.getLogger("tradepit")


class Reloader:
    """A signal that comes before the server is up, or during a reload, is obeyed afterwards.

    SIGHUP also comes when a terminal is closed. That sets `stop`, or a server that was started by
    hand would keep its ports with nobody to see it.
    """

    def __init__(
        self, config_path: str | None, certificate: Certificate | None, stop: asyncio.Event
    ) -> None:
        self._stop = stop
        self._had_terminal = os.isatty(2)
        self._config_path = config_path
        self._certificate = certificate
        self._asked = asyncio.Event()
        if sys.platform != "win32":
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, self._signalled)

    async def run(self, server: Server) -> None:
        while True:
            await self._asked.wait()
            self._asked.clear()
            try:
                log.info("%s", await self._reload(server))
            except Failure as failure:
                log.error("the reload is refused, and nothing has changed: %s", failure)

    def _signalled(self) -> None:
        (self._stop if self._had_terminal and not os.isatty(2) else self._asked).set()

    async def _reload(self, server: Server) -> str:
        """Both are read before either is used, so that one bad file changes nothing."""
        certificate, done = self._certificate, []
        renewed = certificate.read() if certificate else None
        if self._config_path:
            config = fit_to_file_limit(await asyncio.to_thread(load_config, self._config_path))
            before = server.config
            await server.reload(config)
            done.append(f"{self._config_path} ({_changes(before, config)})")
            if config.journal != before.journal:
                log.warning("the keys under [journal] take effect at the next start")
            if not server.sequencer.leading:
                log.info("a standby takes instruments and funds from the leader; reload that too")
        if certificate and renewed:
            certificate.use(renewed)
            done.append("the TLS certificate")
        if not done:
            return "there is nothing to reload without --config or --tls-cert"
        return f"reloaded {' and '.join(done)}"


def _changes(before: Config, after: Config) -> str:
    old, new = ({account.key(): account for account in one.account} for one in (before, after))
    changed = sum(new[name] != old[name] for name in new.keys() & old.keys())
    added, removed = len(new.keys() - old.keys()), len(old.keys() - new.keys())
    return f"accounts: {added} added, {changed} changed, {removed} removed"
