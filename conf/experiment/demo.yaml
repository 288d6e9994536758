# @package _global_
# What emgtl is for, on simulated data.
defaults:
  - override /dataset: synthetic
  - override /model: discriminant

dataset:
  sessions: 2 # the armband is turned by one electrode between them
  repetitions: 6
  # These give the statistics of ciil, a real armband that was so turned. benchmarks/simulation.py compares them.
  drift: 0.35
  anatomy: 1.2
  gain_spread: 0.1
grids:
  # A new person, with one to three repetitions of their own: alone, and helped by other people.
  - { subject: range(8), protocol: time_split, "protocol.test": "[3,4,5]", repetitions: "1,2,3", strategy: "scratch,align" }
  # The armband put on again: decoding as calibrated, and adapting without labels.
  - { subject: range(8), protocol: cross_session, adapt: "false,true" }
