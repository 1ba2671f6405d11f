"""JSON responses. An error is `{"error": "what is wrong and how to mend it"}`."""

import msgspec
from aiohttp import web


def answer(value: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), content_type="application/json")


def refusal(kind: type[web.HTTPError], why: str) -> web.HTTPError:
    return kind(text=msgspec.json.encode({"error": why}).decode(), content_type="application/json")
