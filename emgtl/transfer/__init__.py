"""Strategies: ways to get a model for a new wearer, one file each."""
