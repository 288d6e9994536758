# @package _global_
# These settings were chosen on 3DC subjects 0-10.
defaults:
  - override /features: auto
  - override /strategy: scratch

model:
  _target_: emgtl.models.discriminant.Discriminant
  name: discriminant
  reads: features
  gradient: false
  strategies: [scratch, align, align_unlabelled, task_transfer, population, builtin]
  drift_weight: 2.0 # doubt about a class mean from one repetition, in units of the sources' drift
  prior_repetitions: 2.0 # the sources' within-class covariance counts as this many repetitions
  ridge: 0.1 # added to the covariance's diagonal, as a share of its mean
  ridge_alone: 0.4 # the same without sources
