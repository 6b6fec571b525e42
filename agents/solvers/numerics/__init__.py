"""Numerical methods that more than one family of solvers uses."""
