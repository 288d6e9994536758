"""Shrinkage LDA by scikit-learn, held as a linear layer so that it is saved like any network."""

from typing import Annotated

import numpy as np
import torch
from pydantic import Field, validate_call
from torch import nn

from emgtl.dsp.alignment import Prior
from emgtl.dsp.discriminant import NEVER
from emgtl.errors import EmgtlError
from emgtl.features.windows import Examples
from emgtl.models.network import Network, Standardise

_SHRINKAGE_ON_ONE_SCALE = 0.3  # the best for covariance features on 3DC subjects 0-10


class LDA(Network):
    gains_from_bf16 = False

    @validate_call
    def __init__(
        self,
        *,
        input_shape: tuple[int],
        classes: int,
        shrinkage: Annotated[float, Field(ge=0, le=1)] | None = None,
    ) -> None:
        super().__init__()
        self.scaler = Standardise(input_shape)
        self.backbone = nn.Identity()
        self.head = nn.Linear(*input_shape, classes)
        self.shrinkage = shrinkage

    @torch.no_grad()
    def solve(self, examples: Examples, prior: Prior | None) -> None:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        if not 1 < len(np.unique(examples.labels)) < len(examples):
            raise EmgtlError("LDA needs two gestures or more, and more windows than gestures. Lower window.step.")
        if not len(self.scaler.in_use()):
            raise EmgtlError("Every feature is constant on the training windows. Check the data with `emgtl audit`.")
        default = _SHRINKAGE_ON_ONE_SCALE if examples.one_scale else "auto"
        lda = LinearDiscriminantAnalysis("lsqr", default if self.shrinkage is None else self.shrinkage)
        used = self.scaler.in_use()
        lda.fit(self.scaled(examples)[:, used].astype(np.float64), examples.labels)
        weight, bias = np.zeros(self.head.weight.shape), np.full(self.head.out_features, NEVER)
        bias[lda.classes_] = 0
        scored = lda.classes_[-len(lda.coef_) :]  # of two classes, scikit-learn scores the second only
        weight[np.ix_(scored, used)], bias[scored] = lda.coef_, lda.intercept_
        self.head.weight.copy_(torch.from_numpy(weight))
        self.head.bias.copy_(torch.from_numpy(bias + self.log_class_weights()))
