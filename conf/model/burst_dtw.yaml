# @package _global_
# A baseline for brief gestures: the nearest take under dynamic time warping.
defaults:
  - override /features: broadband
  - override /strategy: scratch

model:
  _target_: emgtl.models._bursts.Bursts
  name: burst_dtw
  reads: features
  gradient: false
  tasks: [events]
  strategies: [scratch]
  baseline: dtw
