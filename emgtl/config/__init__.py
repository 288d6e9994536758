"""Hydra's configs as plain data and typed settings."""
