# @package _global_
# Brief gestures: a Student's t model of each one's burst. It can adapt, and can borrow from other people.
defaults:
  - override /features: broadband
  - override /strategy: scratch

model:
  _target_: emgtl.models._bursts.Bursts
  name: bursts
  reads: features
  gradient: false
  tasks: [events]
  strategies: [scratch, align, population]
