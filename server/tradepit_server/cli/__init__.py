"""The `tradepit` command: one module for each subcommand."""
