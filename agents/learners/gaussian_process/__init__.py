"""A Gaussian process on log mean demand, and the learners that plan on it."""
