"""Stock ccxt as a program, since it pins other versions of our own dependencies.

Each line of input is `[name, method, arguments]` in JSON, and gets one line of answer. The method
`new` makes a client of that name. `watch` keeps calling a watch method, and `watched` gives what
that has returned so far. It refuses to make a client that has an address off this machine.
"""

import asyncio
import json
import sys
from urllib.parse import urlsplit

import ccxt.pro

clients, watched, tasks = {}, {}, []


def addresses(urls):
    return [urls] if isinstance(urls, str) else [u for v in urls.values() for u in addresses(v)]


async def keep_watching(key, method, arguments):
    while True:
        try:
            result = await method(*arguments)
            watched[key] = watched[key] + list(result) if isinstance(result, list) else [result]
        except ccxt.NetworkError:
            watched[key] = []
            await asyncio.sleep(0.05)


async def obey(name, method, arguments):
    if method == "new":
        client = ccxt.pro.binance(*arguments)
        urls = addresses({mode: client.urls[mode] for mode in ("api", "test", "demo")})
        assert {urlsplit(url).hostname for url in urls} == {"localhost"}, urls
        clients[name] = client
        return len(urls)
    if method == "watch":
        watched[key := (name, arguments[0])] = []
        watching = keep_watching(key, getattr(clients[name], arguments[0]), arguments[1:])
        return tasks.append(asyncio.create_task(watching))
    if method == "watched":
        for task in tasks:
            if task.done():
                task.result()
        return watched[name, arguments[0]]
    if method == "close":
        while tasks:
            tasks.pop().cancel()
    return await getattr(clients[name], method)(*arguments)


async def main():
    while line := await asyncio.to_thread(sys.stdin.readline):
        try:
            answer = {"result": await obey(*json.loads(line))}
        except Exception as error:
            answer = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(answer), flush=True)


asyncio.new_event_loop().run_until_complete(main())
