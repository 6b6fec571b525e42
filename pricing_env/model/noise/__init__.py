"""The distribution of demand around its mean."""
