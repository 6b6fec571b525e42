"""Competing sellers: their exact and simulated figures, and the ways to show them."""
