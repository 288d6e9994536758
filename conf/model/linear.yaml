# @package _global_
# The usual baseline of a regression: least squares on each channel's mean absolute value.
defaults:
  - override /features: mav
  - override /strategy: scratch

model:
  _target_: emgtl.models.regressors.Ridge
  name: linear
  reads: features
  gradient: false
  tasks: [regression]
  strategies: [scratch, align, inter_subject]
  memory: 0.0 # seconds: it also reads a moving average of the features, with this mean age; 0: none
  penalty: 0.0 # a share of the inputs' total variance
