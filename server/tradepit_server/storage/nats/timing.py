"""Every wait of the cluster. None of them keeps an order safe: the log's fence does that."""

HEARTBEAT_S = 0.5  # the longest that a leader goes without writing
LEASE_S = 2.0  # a leader sends nothing to clients on the strength of an older write
SILENCE_S = 3.0  # then a standby claims the log
POLL_S = 0.25  # a standby that is sent nothing asks

REQUEST_S = 1.0
CONNECT_S = 2.0
RETRY_S = 0.1

# When a server stops answering, so that its clients go to another:
CUT_OFF_S = 2.0  # no NATS node takes a connection
STALLED_S = 15.0  # the log does not grow; NATS takes up to 9 s to elect a stream's leader
STOPPING_S = 2.0  # the same, after SIGTERM

SLOWEST_BYTES_PER_S = 2**20  # so that a large message is not given up on too soon
