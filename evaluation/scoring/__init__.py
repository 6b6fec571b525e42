"""The benchmark suite: scores, their aggregates, and the report."""
