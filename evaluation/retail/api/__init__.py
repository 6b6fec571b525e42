"""The four retail steps as functions, which the commands call."""
