"""Solvers for one product, on a grid of prices and stock levels."""
