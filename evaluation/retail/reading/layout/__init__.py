"""The second step of reading: from cells to settings. Every guess is made here, and written down."""
