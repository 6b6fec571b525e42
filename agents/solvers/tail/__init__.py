"""The best CVaR, and the best chance of a target, for one product with known demand.

Both are expected values of a function of the *shortfall*: a threshold less the season's profit. With the
shortfall that is still to be made up as a part of the state, one backward induction serves every threshold.
`utility` has those functions, `layout` chooses the grids, and `solution` runs the induction.
"""
