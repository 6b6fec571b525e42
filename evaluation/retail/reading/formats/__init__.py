"""Each file format as numbered rows of raw cells."""
