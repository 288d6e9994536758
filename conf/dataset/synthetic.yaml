_target_: emgtl.datasets.synthetic.Synthetic
name: synthetic
window: { size: 100, step: 50 }
subjects: 8
repetitions: 8 # in a session
gestures: 6
channels: 8
rate: 1000
samples: 1500 # in a recording
turn: 1.0 # the furthest that a subject's ring is turned, in electrodes
drift: 0.3 # how much a gesture changes between repetitions
noise: 0.25
seed: 0
sessions: null # null: one
session_rotation: null # from each session to the next, in electrodes; null: 1
session_drift: null # how far a later session's gains and gestures are from the first's; null: 0.15
anatomy: null # how much stronger one side of the arm is, in every gesture; null: 0
gain_spread: null # how unequal the electrodes' gains are; null: 0.25
combinations: null # true: gestures 1 and 2 are also made together with gestures 3 and 4
