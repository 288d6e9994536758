# @package _global_
# A baseline for brief gestures: a linear discriminant of the stretch round the peak.
defaults:
  - override /features: broadband
  - override /strategy: scratch

model:
  _target_: emgtl.models._bursts.Bursts
  name: burst_lda
  reads: features
  gradient: false
  tasks: [events]
  strategies: [scratch]
  baseline: lda
