"""The FIX 4.4 side: a codec, a session layer with no socket, and the application over them."""
