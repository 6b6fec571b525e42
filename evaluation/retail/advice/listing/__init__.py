"""The stock list by itself: its faults, its groups of rows that share a price, and their terms."""
