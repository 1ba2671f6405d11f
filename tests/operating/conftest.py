from tests.cluster.conftest import nats, servers
from tests.server.conftest import quick_secrets, rig
from tests.web.conftest import start_site

__all__ = ["nats", "quick_secrets", "rig", "servers", "start_site"]
