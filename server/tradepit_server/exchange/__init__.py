"""The engine with its accounts: all that a restart restores, and the records that restore it."""
