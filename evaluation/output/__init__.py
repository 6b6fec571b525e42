"""Numbers and text for people: formatting, the terminal, and JSON and CSV files."""
