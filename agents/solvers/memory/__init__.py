"""Solvers for one product whose customers remember past prices.

Whatever follows from the prices alone is a node of a `graph`, on which `solution` runs backward induction
over the stock. `sizing` chooses the graph and the grids, and `open_loop` finds fixed plans in the same way.
"""
