# @package _global_
defaults:
  - override /model: regressor

task: regression

# For networks. One pass through a short calibration is a few steps, and a regression needs hundreds.
trainer:
  steps_per_epoch: 50
  label_smoothing: null
pretrain:
  trainer:
    steps_per_epoch: 200
