"""The load generator: a seeded flow of lines, their timing, and a whole run."""
