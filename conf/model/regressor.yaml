# @package _global_
# model=posterior for cued gestures, and model=kernel_ridge for measured targets.
defaults:
  - override /features: auto
  - override /strategy: scratch

model:
  _target_: emgtl.models.regressors.Regressor
  name: regressor
  reads: features
  gradient: false
  tasks: [regression]
  strategies: [scratch, align, inter_subject]
