"""Many markdown problems at once, whose demand is only a forecast that sales will revise.

A problem is a set of lots that share one price, such as the sizes of a style in some stores. Each lot has its
own stock and demand. Rungs are numbered from the highest price down.
"""
