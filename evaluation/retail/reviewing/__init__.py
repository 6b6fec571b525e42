"""Compare a saved price list with the sales since it was made."""
