# @package _global_
# A new wearer who records nothing beforehand. docs/results/builtin.md has the results.
defaults:
  - override /model: discriminant
  - override /protocol: no_calibration

save_models: false
grids:
  # The built-in decoder, on the gestures that it shares with each data set.
  - &builtin
    strategy: builtin
    window.size: 50
    window.step: 20
    adapt: false,true
    dataset: myo
    subject: range(18)
    dataset.classes: [0, 1, 2, 3, 4, 5]
    strategy.gestures: [rest, radial_deviation, flexion, ulnar_deviation, extension, fist]
  - <<: *builtin
    dataset: ciil
    subject: range(21)
    fold: 0
    dataset.classes: [fist, rest, extension, flexion]
    strategy.gestures: null
  - strategy: builtin
    adapt: false,true
    dataset: kanoga_days
    dataset.gestures: basic
    subject: range(5)
  # Leaving one person out: a model of all the others, on all gestures.
  - { strategy: population, adapt: "false,true", dataset: myo, subject: range(18), window.step: 20 }
  - { strategy: population, adapt: "false,true", dataset: 3dc, subject: range(22) }
