# @package _global_
# For cued gestures: the mean of their targets, each weighted by its probability.
defaults:
  - override /features: auto
  - override /strategy: scratch

model:
  _target_: emgtl.models.regressors.Posterior
  name: posterior
  reads: features
  gradient: false
  tasks: [regression]
  strategies: [scratch, align, inter_subject]
  ridge: null # added to the covariance's diagonal, as a share of its mean; null: 0.5, or 0.25 with sources
