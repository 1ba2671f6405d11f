"""Where NATS is, and how to be let in. No message from here quotes what it was given."""

import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from tradepit_protocol.errors import Failure

MAX_NODES = 16

_URL_RULE = (
    "write nats://HOST:PORT or tls://HOST:PORT, with commas between them; "
    "percent-encode any punctuation in a USER:PASSWORD@"
)


@dataclass(frozen=True)
class NodeAddress:
    address: str
    tls: bool
    user: str = field(repr=False)  # without a password, this is a token
    password: str = field(repr=False)


def read_nodes(text: str) -> list[NodeAddress]:
    """Raises ValueError."""
    urls = [url.strip() for url in text.split(",")]
    if len(urls) > MAX_NODES:
        raise ValueError(f"name at most {MAX_NODES} nodes")
    if "@" in text and not all("://" in url for url in urls):
        raise ValueError(_URL_RULE)  # a piece of a password must not pass for a host
    nodes = [_read_node(url if "://" in url else f"nats://{url}") for url in urls]
    if len({node.tls for node in nodes}) > 1:
        raise ValueError("write tls:// for every node or for none")
    return nodes


def _read_node(url: str) -> NodeAddress:
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", 4222 if parts.port is None else parts.port
        host.encode("idna")
    except ValueError:
        raise ValueError(_URL_RULE) from None
    surplus = parts.path.strip("/") or parts.query or parts.fragment
    named = re.fullmatch(r"[\w.:%-]+", host)
    if parts.scheme not in ("nats", "tls") or surplus or not (named and port):
        raise ValueError(_URL_RULE)
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    user, password = unquote(parts.username or ""), unquote(parts.password or "")
    return NodeAddress(address, parts.scheme == "tls", user, password)


class Access:
    def __init__(self, nodes: list[NodeAddress], environment: Mapping[str, str]) -> None:
        self.nodes = nodes
        self._user = environment.get("TRADEPIT_NATS_USER", "")
        self._password = environment.get("TRADEPIT_NATS_PASSWORD", "")
        certificate = environment.get("TRADEPIT_NATS_CERT", "")
        if certificate and not nodes[0].tls:
            raise Failure("TRADEPIT_NATS_CERT needs tls:// addresses in --nats")
        self.tls = _tls_context(certificate) if nodes[0].tls else None

    def __str__(self) -> str:
        return ",".join(node.address for node in self.nodes)

    def credentials(self, node: NodeAddress) -> dict[str, str]:
        """The login as nats-py's arguments. One in the node's URL overrides the environment."""
        user, password = node.user or self._user, node.password or self._password
        if node.user and not password:
            return {"token": node.user}
        if user:
            return {"user": user, "password": password}
        return {"token": password} if password else {}


def _tls_context(certificate: str) -> ssl.SSLContext:
    context = ssl.create_default_context()
    try:
        if certificate:
            context.load_cert_chain(certificate, password="")  # so that it never prompts
    except OSError:
        raise Failure(
            "TRADEPIT_NATS_CERT must name a PEM file with a certificate and its unencrypted key"
        ) from None
    return context
