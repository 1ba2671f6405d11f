"""The terminal view of one instrument."""
