"""Solvers for products that compete for the same customers."""
