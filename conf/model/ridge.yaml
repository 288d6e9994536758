# @package _global_
# These settings were chosen on the even-numbered subjects of grip and kanoga.
defaults:
  - override /features: auto
  - override /strategy: scratch

model:
  _target_: emgtl.models.regressors.Ridge
  name: ridge
  reads: features
  gradient: false
  tasks: [regression]
  strategies: [scratch, align, inter_subject]
  memory: 0.1 # seconds: it also reads a moving average of the features, with this mean age; 0: none
  penalty: 0.001 # a share of the inputs' total variance
