"""`broadcast.py FILE N`: once N clients have connected, sends each the file and nothing else."""

import socket
import sys
from pathlib import Path

PIECE_BYTES = 2**16

data = memoryview(Path(sys.argv[1]).read_bytes())
listener = socket.create_server(("127.0.0.1", 0), backlog=4096)
print(listener.getsockname()[1], flush=True)
peers = [listener.accept()[0] for _ in range(int(sys.argv[2]))]
for start in range(0, len(data), PIECE_BYTES):
    for peer in peers:
        peer.sendall(data[start : start + PIECE_BYTES])
for peer in peers:
    peer.close()
listener.accept()  # stays, so that its CPU time can be read
