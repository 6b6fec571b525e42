"""Demand estimated from sales. It works on arrays, and knows nothing of files."""
