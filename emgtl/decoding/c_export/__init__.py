"""A covariance decoder as C99, from raw samples to smoothed decisions, in float32 and without a heap."""

from emgtl.decoding.c_export.writer import MARK, CFiles, to_c

__all__ = ["MARK", "CFiles", "to_c"]
