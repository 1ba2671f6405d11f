import re
import socket
from urllib.parse import urljoin

from tests.web.sites import SECRET, accounts, basic, get
from tradepit_server.net import authenticator

PRIVATE = ["/api/symbols", "/api/book", "/api/trades", "/api/candles", "/metrics"]
ROUTES = ["/", "/admin", "/ranking", "/page/main.js", "/health", "/ws", *PRIVATE]
HOSTS = '[http]\nhosts = ["Pit.example"]\n'


def test_a_foreign_host_is_refused(start_site):
    site = start_site(HOSTS)
    for host in [
        "localhost",
        "LOCALHOST.:80",
        "127.0.0.1:1",
        "[::1]:9",
        "10.1.2.3",
        "pit.example:8",
    ]:
        assert get(site, "/", {"Host": host}).status == 200, host
    for host in [
        "other.example",
        "localhost.other.example",
        "127.0.0.1.example",
        "a@localhost",
        "",
    ]:
        assert get(site, "/", {"Host": host}).status in (400, 403), host
    for route in ROUTES:
        response = get(site, route, {"Host": "other.example"})
        assert response.status == 403
        assert "[http]" in response.json["error"]


def test_a_monitor_may_use_a_containers_name(start_site):
    site = start_site(HOSTS)
    served = [r for r in ROUTES if get(site, r, {"Host": "exchange:9080"}).status != 403]
    assert served == ["/health", "/metrics"]
    assert get(site, "/metrics", {"Host": "exchange:9080"}).status == 200
    for host in ("exchange.", "a@exchange", ""):
        assert get(site, "/metrics", {"Host": host}).status in (400, 403), host


def test_a_foreign_origin_is_refused(start_site):
    site = start_site(HOSTS)
    own = f"127.0.0.1:{site.http_port}"
    for origin in [f"http://{own}", f"https://{own}", "https://pit.example"]:
        assert get(site, "/api/book", {"Origin": origin}).status == 200
    for origin in [
        "http://other.example",
        "http://127.0.0.1:1",  # another program on this machine
        "https://pit.example:8443",
        f"http://{own}.other.example",
        f"ftp://{own}",
        "null",
        "",
    ]:
        assert {get(site, route, {"Origin": origin}).status for route in ROUTES} == {403}, origin


def test_with_accounts_no_market_data_is_served_without_a_login(start_site, monkeypatch, caplog):
    monkeypatch.setattr(authenticator, "FAILURE_DELAY_S", 0)
    site = start_site(accounts())
    for route in PRIVATE:
        refused = get(site, route + "?symbol=PEARS")
        assert refused.status == 401
        assert refused.headers["WWW-Authenticate"].startswith("Basic")
        assert get(site, route, basic("vic")).status == 200
    malformed = [{"Authorization": text} for text in ("Basic", "Basic é", "Basic /w==", "Bearer x")]
    for headers in [basic("vic", "wrong"), basic("nobody"), *malformed]:
        assert get(site, "/api/book", headers).status == 401
    assert [get(site, route).status for route in ("/", "/health")] == [200, 200]
    assert SECRET not in caplog.text


def test_the_page_loads_only_its_own_files(site):
    page = get(site, "/")
    policy = page.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    for path in re.findall(r'(?:src|href)="(.*?)"', page.text):
        assert get(site, urljoin("/", path)).status == 200
    assert get(site, "/page/../site.py").status == 404


def test_a_malformed_request_is_answered_and_not_logged(site, caplog):
    for request in [b"HELP\n\n", b"GET / HTTP/1.1\r\nAuthorization : Basic c2VjcmV0\r\n\r\n"]:
        with socket.create_connection(("127.0.0.1", site.http_port)) as link:
            link.sendall(request)
            assert b" 400 " in link.recv(100)
    assert not caplog.records


def test_idle_connections_are_limited(start_site):
    site = start_site("[limits]\nmax_http_connections = 1")
    with socket.create_connection(("127.0.0.1", site.http_port)) as first:
        first.sendall(b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert b" 200 " in first.recv(100)
        with socket.create_connection(("127.0.0.1", site.http_port)) as second:
            assert second.recv(100) == b""
