"""The programs that talk to a server from the command line: replay, load and watch."""
