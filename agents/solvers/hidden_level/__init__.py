"""Solvers for one product whose level of demand must be learnt."""
