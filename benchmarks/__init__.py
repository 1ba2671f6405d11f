"""`make bench`. docs/internals/performance.md has the method and the current figures."""
