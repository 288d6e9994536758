# @package _global_
# The armband put on again: what each way of using the new session is worth. docs/results/adapting.md has the results.
defaults:
  - override /model: discriminant
  - override /protocol: cross_session

save_models: false
grids:
  - { dataset: ciil, subject: range(21), adapt: "false,true" }
  - { dataset: myo_readings, subject: range(41), adapt: "false,true", smooth: "false,true" }
  - { dataset: kanoga_days, dataset.gestures: basic, subject: range(5), adapt: "false,true" }
  - { dataset: kanoga_days, subject: range(5), protocol.unlabelled: "0,2" }
  - { dataset: kanoga_days, subject: range(5), protocol.labelled: 1 }
  # Within one wearing, as recorded and with the test part rotated.
  - { dataset: 3dc, subject: range(22), protocol: holdout, protocol.rotation: "null,3", adapt: "false,true" }
