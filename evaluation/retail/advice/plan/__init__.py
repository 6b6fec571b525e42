"""Each group's pricing problem, and what ties the groups together: a budget, and substitution."""
