"""Demand estimated from a history of sales. The package works on arrays, and knows nothing of files.

The model is a multilevel negative binomial regression in which each series' level drifts. Start reading at
`estimate`, which is the entry point, and at `posterior`, which runs the fit. `second_opinion` and
`past_sales` check its elasticity and its forecasts against plainer ones.
"""
