"""Keeps connections from taking the last open files: a journal that cannot open one must stop."""

import logging
import sys
from contextlib import suppress

from msgspec.structs import replace

from tradepit_server.config import Config

log = logging.getLogger("tradepit")

_SPARE_FILES = 256


def fit_to_file_limit(config: Config) -> Config:
    """Raises `ulimit -n`, and where that is not enough lowers the limits on connections."""
    limits = config.limits
    connections = limits.max_connections + limits.max_http_connections
    allowed = allow_files(connections + _SPARE_FILES)
    if allowed >= connections + _SPARE_FILES:
        return config
    room = allowed - min(_SPARE_FILES, allowed // 4)
    http = max(1, min(limits.max_http_connections, room // 4))
    others = max(1, min(limits.max_connections, room - http))
    log.warning(
        "`ulimit -n` allows %d files, so max_connections is %d and max_http_connections %d",
        allowed,
        others,
        http,
    )
    limits = replace(limits, max_connections=others, max_http_connections=http)
    return replace(config, limits=limits)


def allow_files(wanted: int) -> int:
    """Returns how many may be open."""
    if sys.platform == "win32":
        return wanted
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return wanted
    for files in (hard, wanted):  # all that it can, since a reload may raise the limits
        with suppress(OSError, ValueError):
            if files > soft:
                resource.setrlimit(resource.RLIMIT_NOFILE, (files, hard))
                return files
    return soft
