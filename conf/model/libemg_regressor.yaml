# @package _global_
# LibEMG's own regressors, on its usual features. It needs the extra libemg.
defaults:
  - override /features: htd
  - override /strategy: scratch

model:
  _target_: emgtl.models.scikit_learn.LibEMGRegressor
  name: libemg_regressor
  reads: features
  gradient: false
  tasks: [regression]
  strategies: [scratch, inter_subject]
  algorithm: LR # or SVM, RF, GB or MLP
