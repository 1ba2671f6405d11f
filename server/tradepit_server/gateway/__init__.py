"""What a connection may say, and what it is answered."""
