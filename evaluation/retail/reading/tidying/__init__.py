"""The third step of reading: from cells and settings to a table. Nothing here is guessed."""
