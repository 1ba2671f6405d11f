"""Sends PING until its input closes, then prints the longest wait in the server's CPU time."""

import select
import socket
import sys
import time

port, pid = map(int, sys.argv[1:])
clock, longest_s = ~pid << 3 | 2, 0.0
with socket.create_connection(("127.0.0.1", port)) as peer:
    print("ready", flush=True)
    before_s = time.clock_gettime(clock)
    while not select.select([sys.stdin], [], [], 0.001)[0]:
        peer.sendall(b"PING\n")
        assert peer.recv(64) == b"PONG\n"
        # From one answer to the next, so that no pause can fall between two measurements.
        now_s = time.clock_gettime(clock)
        longest_s, before_s = max(longest_s, now_s - before_s), now_s
print(longest_s)
