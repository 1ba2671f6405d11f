"""The journal in a data folder: segments, snapshots and the archive, and the tools for them."""
