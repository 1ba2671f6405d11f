"""`pipe.py PORT FILE`: sends the file, and prints all that the server answers. A quicker nc."""

import socket
import sys
import threading


def send():
    with open(sys.argv[2], "rb") as file:
        peer.sendfile(file)
    peer.shutdown(socket.SHUT_WR)


peer = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
threading.Thread(target=send).start()
buffer = memoryview(bytearray(2**20))
while size := peer.recv_into(buffer):
    sys.stdout.buffer.write(buffer[:size])
