"""Where accepted commands are kept: nowhere, in files, or in a replicated log."""
