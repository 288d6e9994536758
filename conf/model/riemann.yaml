# @package _global_
defaults:
  - override /features: covariance
  - override /strategy: recentre

model:
  _target_: emgtl.models.riemann.Riemann
  name: riemann
  reads: features
  gradient: false
  strategies: [recentre]
  shrinkage: 0.4
