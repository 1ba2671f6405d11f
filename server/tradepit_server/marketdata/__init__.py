"""What the public sees of the market, and the output that waits until its batch is durable."""
