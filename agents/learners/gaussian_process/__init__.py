"""A Gaussian process on log mean demand, and the learners `greedy` and `thompson` that plan on it."""
