"""Fitting a decoder to one wearer's recordings, outside any study."""
