"""Backward induction for many markdown problems at once, whose demand is a forecast that sales will revise.

A problem is a set of lots that share one price, such as the sizes of a style in some stores. Each lot has its
own stock and demand. Rungs are numbered from the highest price down.

This is the solver behind `recommend`, and `batches.batches` is its entry point. It is approximate. For exact
solutions of many small problems with known demand, see `one_product.batched`.
"""
