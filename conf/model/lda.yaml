# @package _global_
defaults:
  - override /features: auto
  - override /strategy: scratch

model:
  _target_: emgtl.models.lda.LDA
  name: lda
  reads: features
  gradient: false
  strategies: [scratch, inter_subject, task_transfer]
  shrinkage: null # null: 0.3 for covariance features, Ledoit and Wolf's estimate for others
