"""/metrics and /health. Both answer even while the sequencer waits for its journal."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate

from aiohttp import hdrs, web
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import HistogramMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from tradepit_server.gateway.gateway import Gateway
from tradepit_server.server import Server
from tradepit_server.web.answers import answer, refusal
from tradepit_server.web.reader import ExchangeUnavailable, Reader

_BOUNDS_S = (0.00001, 0.00003, 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)


class Timings:
    """Two histograms. The library's own takes a lock for each value, on every order's path."""

    def __init__(self) -> None:
        self._batches = [0] * (len(_BOUNDS_S) + 1)
        self._syncs = [0] * (len(_BOUNDS_S) + 1)
        self._batches_s = self._syncs_s = 0.0

    def observe(self, batch_s: float, sync_s: float) -> None:
        self._batches[bisect_left(_BOUNDS_S, batch_s)] += 1
        self._batches_s += batch_s
        if sync_s:
            self._syncs[bisect_left(_BOUNDS_S, sync_s)] += 1
            self._syncs_s += sync_s

    def collect(self) -> Iterator[Metric]:
        bounds = [*map(str, _BOUNDS_S), "+Inf"]
        for name, meaning, counts, total_s in (
            ("batch", "Time to run a batch of commands", self._batches, self._batches_s),
            ("sync", "Time to make a batch durable", self._syncs, self._syncs_s),
        ):
            buckets = list(zip(bounds, accumulate(counts), strict=True))
            yield HistogramMetricFamily(f"tradepit_{name}_seconds", meaning, buckets, total_s)


class Monitor(Collector):
    def __init__(self, server: Server, reader: Reader) -> None:
        self._server = server
        self._reader = reader
        self._counted: list[Metric] = []  # as of the last batch that was durable at a scrape
        self._stalled = False
        self._timings = Timings()
        server.sequencer.observe = self._timings.observe
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    async def health(self, request: web.Request) -> web.Response:
        if self._server.sequencer.recovering():
            raise refusal(web.HTTPServiceUnavailable, "this server has lost touch with the others")
        sequencer = self._server.sequencer
        return answer(
            {
                "role": "leader" if sequencer.leading else "standby",
                "leader": None if sequencer.leading else sequencer.leader or None,
                "lag": self._server.journal.lag(),
            }
        )

    async def metrics(self, request: web.Request) -> web.Response:
        try:
            self._counted = await self._reader.read(_count)
            self._stalled = False
        except ExchangeUnavailable:
            self._stalled = True
        encode, content_type = choose_encoder(request.headers.get(hdrs.ACCEPT, ""))
        return web.Response(body=encode(self._registry), headers={hdrs.CONTENT_TYPE: content_type})

    def collect(self) -> Iterator[Metric]:
        server = self._server
        connections, leading = server.connections, server.sequencer.leading
        yield from self._counted
        yield Gauge("tradepit_connections", "TCP and WebSocket clients", len(connections.open))
        yield Counter("tradepit_dropped_clients", "Clients cut off as slow", connections.dropped)
        yield Gauge("tradepit_leader", "1 on the leader, 0 on a standby", leading)
        yield Gauge("tradepit_lag_batches", "Batches behind the log", server.journal.lag())
        yield Gauge("tradepit_stalled", "1 while the journal holds up answers", self._stalled)
        yield from self._timings.collect()


def _count(gateway: Gateway) -> list[Metric]:
    engine = gateway.exchange.engine
    rejects = Counter("tradepit_rejects", "Commands rejected", labels=["code"])
    for code, count in sorted(gateway.rejects().items()):
        rejects.add_metric([code], count)
    return [
        Counter("tradepit_commands", "Commands answered", int(gateway.scheduler.commands)),
        Counter("tradepit_orders", "Orders accepted", int(engine.last_order_id)),
        Counter("tradepit_trades", "Trades", int(engine.matcher.last_trade_id)),
        Gauge("tradepit_open_orders", "Open orders and stops", int(engine.open_orders.count())),
        rejects,
    ]
