"""What a connection may say, and what it is answered. Nothing here has a socket or a clock."""
