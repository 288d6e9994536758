# @package _global_
# An armband that stays on: gestures, ten minutes of daily activity, and gestures again. docs/results/gate.md has the results.
defaults:
  - override /dataset: ciil
  - override /model: discriminant
  - override /protocol: interrupted

save_models: false
adapt: true
smooth: true
grids:
  # Calibrated on three repetitions: adapting, and fixed.
  - { subject: range(21), gate: "false,0.5,true,2" }
  - { subject: range(21), gate: "false,0.5,true,2", adapt: false }
  # Calibrated on the first session, and then turned by 45°.
  - { subject: range(21), gate: "false,true", protocol.calibration: 5, protocol.later: true, protocol.before: 4 }
  # The built-in decoder, after three repetitions of the four gestures that it shares.
  - subject: range(21)
    gate: false,0.5,true,2
    strategy: builtin
    window.size: 50
    dataset.classes: [fist, rest, extension, flexion]
    protocol.calibration: 0
    protocol.before: 3
