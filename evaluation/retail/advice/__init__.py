"""From a fitted model and a stock list to prices."""
