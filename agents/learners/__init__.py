"""Learners, which get a budget of seasons in place of the demand, and return an agent."""
