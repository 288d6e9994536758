# @package _global_
# Brief gestures, such as taps and snaps, each of which gives one event.
defaults:
  - override /model: bursts

task: events

window: # in samples; null: 150 ms every 50 ms
  size: null
  step: null
