"""Putting decided prices into the shop's own product file, and making the file that takes them out again."""
