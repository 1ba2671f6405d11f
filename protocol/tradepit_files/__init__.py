"""Order files: one input layer, and a thin reader and writer for each format."""
