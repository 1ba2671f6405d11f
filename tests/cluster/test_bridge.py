from tests.bridge.conftest import bridge_to  # noqa: F401
from tests.bridge.test_outages import until_followed


def test_a_fix_session_goes_on_through_a_takeover(servers, bridge_to):  # noqa: F811
    servers.config = ""  # with no funds to run out of
    leader, standby = servers.start(), servers.start()
    assert servers.leader() is leader
    hosts = (
        word for server in (standby, leader) for word in ("--host", f"localhost:{server.port}")
    )
    client = bridge_to(leader, *hosts).log_on()
    client.limit("a", 1, 10, 50)
    client.report("150=0")
    leader.stop()
    assert servers.leader() is standby
    standby.connect().ask("sell 4 50")
    [fill] = until_followed(client)
    fill.has("11=a|150=F|151=6")
    client.cancel("b", "a")
    client.report("150=4")
