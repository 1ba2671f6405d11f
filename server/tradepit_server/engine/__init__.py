"""The matching engine: a deterministic state machine with no socket, file or clock."""
