"""Simulation, regret and statistics: everything that produces a figure."""
