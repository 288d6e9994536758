"""A causal filter on decisions: a hidden Markov model whose state seldom changes."""

import numpy as np

# Chosen on the even-numbered subjects of myo_readings, for the fewest false activations at the delay of vote=5.
# A higher rate of switching can score better there, but only by leaving a gesture stuck on through unsure rest.
_SWITCHES_A_SECOND = 0.1
FLOOR = 1e-8  # under each probability, so that one stray window cannot switch
_EVIDENCE_S = 0.2  # overlapping windows repeat each other; so much signal counts as one observation
SWITCH_AT = 0.98


class StickyFilter:
    """Keeps its decision until another class is very probable. `step` is the time between windows, in seconds."""

    def __init__(self, classes: int, step: float) -> None:
        self.belief = np.full(classes, 1 / classes)
        self.decision = -1  # before the first window
        self.switch = -np.expm1(-_SWITCHES_A_SECOND * step)
        self.power = min(1.0, step / _EVIDENCE_S)

    def step(self, probabilities: np.ndarray) -> int:
        """From one window's class probabilities to the decision. `belief` then has the filtered probabilities."""
        belief = (1 - self.switch) * self.belief + self.switch / len(self.belief)
        belief *= (probabilities + FLOOR) ** self.power
        self.belief = belief / belief.sum()
        if self.decision < 0 or self.belief.max() >= SWITCH_AT:
            self.decision = int(self.belief.argmax())
        return self.decision
