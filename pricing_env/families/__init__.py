"""Families of demands, from which each run of a learner gets its own.

A released family never changes, as a task never does: another recipe needs another name.
"""
