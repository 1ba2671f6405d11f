"""Plain sockets, many at once, as cheaply as Python can drive them."""

import selectors
import socket

_buffer = bytearray(2**20)


def connect(port, *lines):
    """A connection on which these lines have been answered."""
    peer = socket.create_connection(("127.0.0.1", port))
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if lines:
        pump({peer: "".join(line + "\n" for line in lines).encode()})
    return peer


def pump(sends, listeners=()):
    """Send each peer its lines, and read until all are answered and the listeners have had all."""
    selector = selectors.DefaultSelector()
    unsent = {peer: memoryview(data + b"PING,~\n") for peer, data in sends.items()}
    for peer in [*sends, *listeners]:
        peer.setblocking(False)
        selector.register(peer, selectors.EVENT_READ | selectors.EVENT_WRITE * (peer in sends))
    senders = set(sends)
    while selector.get_map():
        for key, events in selector.select():
            peer = key.fileobj
            if events & selectors.EVENT_WRITE:
                unsent[peer] = unsent[peer][peer.send(unsent[peer]) :]
                if not unsent[peer]:
                    selector.modify(peer, selectors.EVENT_READ)
            if events & selectors.EVENT_READ and _read_to_pong(peer, may_close=not sends):
                selector.unregister(peer)
                peer.setblocking(True)
                if senders == {peer}:
                    for listener in listeners:
                        listener.send(b"PING,~\n")
                senders.discard(peer)
    selector.close()


def _read_to_pong(peer, may_close):
    size = peer.recv_into(_buffer)
    assert size > 0 or may_close, "the server closed a connection"
    return size == 0 or _buffer.find(b"~", 0, size) >= 0
