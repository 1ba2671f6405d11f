"""The load generator: a seeded flow of lines, and a driver that times their answers."""
