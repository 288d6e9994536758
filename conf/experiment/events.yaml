# @package _global_
# Brief gestures as events. docs/results/brief-gestures.md has the results.
defaults:
  - override /dataset: disco
  - override /task: events
  - override /protocol: holdout

save_models: false
grids:
  # The same day, by repetitions: alone, with other people, and the two baselines.
  - { subject: range(14), repetitions: "1,2,3,5", model: "bursts,burst_dtw,burst_lda" }
  - { subject: range(14), repetitions: "1,2,3,5", strategy: align }
  - { subject: range(14), repetitions: 5, adapt: true }
  # The next day: fixed, adapting, and adapting with the channels rotated.
  - { subject: range(14), repetitions: 5, protocol: cross_session, fold: 0, model: "bursts,burst_dtw,burst_lda" }
  - { subject: range(14), repetitions: 5, protocol: cross_session, fold: 0, adapt: true, protocol.rotation: "null,3" }
  # No calibration, on each day.
  - { subject: range(14), protocol: no_calibration, fold: "0,1", strategy: population, adapt: true }
  # The same day after daily activity, with the gate. A wake gesture is listened for with gate=1.5.
  - { subject: range(14), protocol: interrupted, protocol.calibration: 5, protocol.before: 0, gate: "true,1.5" }
  - subject: range(14)
    protocol: interrupted
    protocol.calibration: 5
    protocol.before: "0,5"
    gate: true
    adapt: true
  - subject: range(14)
    protocol: interrupted
    protocol.calibration: 5
    protocol.before: 0
    gate: 1.5
    dataset.classes: [snap, rest]
  # New limb positions, for the one subject whose recordings of them have a digest.
  - { subject: 0, repetitions: 5, protocol: cross_session, fold: 1, adapt: "false,true" }
  # Another laboratory's slower gestures: contractions of 1.5 s, with rest round them.
  - subject: range(25)
    dataset: kanoga
    dataset.gestures: basic
    dataset.onset_cut: false
    protocol: time_split
    protocol.test: [3, 4]
