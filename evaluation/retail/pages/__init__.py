"""Fits and price lists as text, files and pages."""
