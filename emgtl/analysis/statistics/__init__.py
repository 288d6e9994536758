"""Means over subjects, paired tests and rankings."""
