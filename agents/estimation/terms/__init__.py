"""The demand model as a sum of named terms in log demand, each with its own columns, prior and forecast."""
