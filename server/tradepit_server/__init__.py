"""The exchange: its engine, its server and its command line."""
