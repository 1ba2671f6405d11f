"""Groups connections into audiences by what they have subscribed to."""

from typing import NamedTuple

from tradepit_protocol.commands import ANY_INSTRUMENT
from tradepit_server.engine.budget import LINE
from tradepit_server.marketdata.output import Audience, Outbox
from tradepit_server.marketdata.publisher import Channel, Publisher
from tradepit_server.marketdata.views import BookText, BookView


class Topic(NamedTuple):
    kind: str  # trades, book, orders or time
    instrument: int = ANY_INSTRUMENT
    depth: int = 0
    every: bool = False


Topics = frozenset[Topic]

_ALL_TRADES = Topic("trades")
_TIME = Topic("time")
_TOPIC_WORK = 16 * LINE
# Views share the shallowest of these texts that will do, so a deep one never slows a shallow one.
_TEXT_DEPTHS = (5, 40, 200, 1000)


class Subscriptions:
    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher
        self._topics: dict[Audience | None, Topics] = {None: frozenset()}
        self._shared: dict[Topics, Audience] = {}

    def of(self, outbox: Outbox) -> Topics:
        return self._topics[outbox.audience]

    def change(self, outbox: Outbox, topics: Topics) -> None:
        old = outbox.audience
        if topics == self._topics[old]:
            return
        output = self._publisher.output
        output.flush()  # lines that are on their way belong to the audiences as they are now
        output.budget.spent += _TOPIC_WORK * (len(topics) + len(self._topics[old]))
        self._publisher.version += 1
        audience = (self._shared.get(topics) or self._create(topics)) if topics else None
        outbox.move_to(audience, _TIME in topics)
        if old is not None and not old.members:
            self._remove(old)

    def _create(self, topics: Topics) -> Audience:
        traded = {topic.instrument for topic in topics if topic.kind == "trades"}
        audience = Audience(self._publisher.output, _ALL_TRADES in topics, traded)
        self._topics[audience] = topics
        self._shared[topics] = audience
        for topic in _routed(topics):
            self._listeners(topic).append(audience)
            self._recount(topic, 1)
        return audience

    def _remove(self, audience: Audience) -> None:
        topics = self._topics.pop(audience)
        del self._shared[topics]
        for topic in _routed(topics):
            self._listeners(topic).remove(audience)
            self._recount(topic, -1)

    def _listeners(self, topic: Topic) -> list[Audience]:
        if topic == _ALL_TRADES:
            return self._publisher.all_trades
        channel = self._publisher.channels[topic.instrument]
        if topic.kind == "book":
            return self._view(channel, topic).audiences
        return channel.trades if topic.kind == "trades" else channel.order_view.audiences

    def _view(self, channel: Channel, topic: Topic) -> BookView:
        for view in channel.book_views:
            if (view.depth, view.every) == (topic.depth, topic.every):
                return view
        output = self._publisher.output
        depth = next((depth for depth in _TEXT_DEPTHS if depth >= topic.depth), topic.depth)
        text = next((text for text in channel.texts if text.depth == depth), None)
        if text is None:
            channel.texts.append(text := BookText(channel.book, depth, output.budget))
            output.budget.spent += LINE * depth
        view = BookView(output, text, topic.depth, topic.every)
        channel.book_views.append(view)
        return view

    def _recount(self, topic: Topic, change: int) -> None:
        """Keep the flags that spare the hot path all work for which there is no listener."""
        if topic.kind == "trades":
            self._publisher.trade_listeners += change
            return
        channel = self._publisher.channels[topic.instrument]
        if topic.kind == "book":
            self._publisher.book_views += change
            self._forget_unused_views(channel)
        channel.book.watched = bool(channel.book_views or channel.order_view.audiences)

    def _forget_unused_views(self, channel: Channel) -> None:
        self._publisher.output.budget.spent += LINE * len(channel.book_views)
        channel.book_views = [view for view in channel.book_views if view.audiences]
        channel.texts = list(dict.fromkeys(view.text for view in channel.book_views))


def _routed(topics: Topics) -> list[Topic]:
    """Without those that another covers, so that no line is sent twice."""
    if _ALL_TRADES in topics:
        return [_ALL_TRADES, *(topic for topic in topics if topic.kind in ("book", "orders"))]
    return [topic for topic in topics if topic != _TIME]
