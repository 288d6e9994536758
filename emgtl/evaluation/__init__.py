"""Protocols, which split the metadata, and scores."""
