# @package _global_
# What emgtl is for, on simulated data.
defaults:
  - override /dataset: synthetic
  - override /model: discriminant

dataset:
  sessions: 2 # the armband is turned by one electrode between them
  repetitions: 4
  drift: 0.6
grids:
  # A new person, with one to three repetitions of their own: alone, and helped by other people.
  - { subject: range(8), protocol: time_split, "protocol.test": "[3]", repetitions: "1,2,3", strategy: "scratch,align" }
  # The armband put on again: decoding as calibrated, and adapting without labels.
  - { subject: range(8), protocol: cross_session, adapt: "false,true" }
