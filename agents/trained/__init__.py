"""Policies that were trained elsewhere, and speak in observations and actions."""
