"""Two sellers on ladders with whole units: exact profits, best responses and an equilibrium."""
