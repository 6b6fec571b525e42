"""Policies for one seller among several: the built-in ones, users' own, and an environment against them."""
