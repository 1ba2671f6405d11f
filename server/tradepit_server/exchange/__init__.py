"""All that a restart restores, and the records from which it is restored."""
