"""Stands between one server and the NATS nodes, to cut them apart."""

import socket
import threading
from contextlib import suppress


class Proxy:
    """A cut is silent, as on a real network, and what it held back arrives once it has healed.

    A `trigger` is a test of each piece on its way to NATS, and fires once.
    """

    def __init__(self, nats):
        self.fired = threading.Event()
        self._trap = None
        self._whole = threading.Event()
        self._whole.set()
        self._ends = set()
        self._deaf = set()
        self._listeners = [socket.create_server(("127.0.0.1", 0)) for _ in nats.nodes]
        self.urls = ",".join(f"nats://127.0.0.1:{s.getsockname()[1]}" for s in self._listeners)
        for listener, node in zip(self._listeners, nats.nodes, strict=True):
            _in_background(self._accept, listener, node.port)

    def cut(self):
        self._whole.clear()

    def sever(self):
        """A cut that the open connections do not survive."""
        self.cut()
        for end in list(self._ends):
            _shut(end)

    def cut_after(self, trigger):
        """The piece gets to NATS, but no answer comes back."""
        self._arm(trigger, lambda near: self.cut())

    def cut_before(self, trigger):
        self._arm(trigger, lambda near: (self.cut(), self._whole.wait()))

    def lose_answer_to(self, trigger):
        """That one connection hears nothing more."""
        self._arm(trigger, self._deaf.add)

    def heal(self):
        self._trap = None
        self._whole.set()

    def close(self):
        self.heal()
        for listener in self._listeners:
            _shut(listener)
            listener.close()

    def _arm(self, trigger, spring):
        self.fired.clear()
        self._trap = trigger, spring

    def _accept(self, listener, port):
        with suppress(OSError):
            while True:
                _in_background(self._relay, listener.accept()[0], port)

    def _relay(self, near, port):
        self._whole.wait()
        with near, suppress(OSError), socket.create_connection(("127.0.0.1", port)) as far:
            self._ends |= {near, far}
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            answers = _in_background(self._pump, far, near, False)
            self._pump(near, far, True)
            answers.join()
            self._ends -= {near, far}

    def _pump(self, source, sink, to_nats):
        with suppress(OSError):
            while piece := source.recv(2**20):
                self._whole.wait()
                if to_nats and (trap := self._trap) and trap[0](piece):
                    self._trap = None
                    self.fired.set()
                    trap[1](source)
                if sink not in self._deaf:
                    sink.sendall(piece)
        self._whole.wait()
        _shut(sink)


def is_publish(piece):
    return b"HPUB" in piece


def carries_orders(piece):
    return is_publish(piece) and len(piece) > 350  # a heartbeat is shorter


def _shut(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)


def _in_background(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread
