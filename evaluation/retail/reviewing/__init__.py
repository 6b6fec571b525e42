"""Holding a saved price list against the sales since."""
