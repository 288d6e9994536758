"""A decoder's filters in a form that stays accurate in float32."""

import numpy as np


def state_variable(sections: np.ndarray) -> np.ndarray:
    """SciPy's second-order sections as trapezoidal state-variable filters, sections × 6.

    A biquad's coefficients lose a corner far below the rate when they are rounded to float32, and these do not.
    The columns are the integrators' gain, the feedback, the input's scale, and the shares of the high-pass, band-pass
    and low-pass outputs.
    """
    b0, b1, b2, _, a1, a2 = sections.T
    at_zero, at_nyquist = 1 + a1 + a2, 1 - a1 + a2
    gain, root = np.sqrt(at_zero / at_nyquist), np.sqrt(at_zero * at_nyquist)
    feedback = 2 * (1 - a2) / root + gain
    shares = (b0 - b1 + b2) / at_nyquist, 2 * (b0 - b2) / root, (b0 + b1 + b2) / at_zero
    return np.column_stack([gain, feedback, 1 / (1 + gain * feedback), *shares])
