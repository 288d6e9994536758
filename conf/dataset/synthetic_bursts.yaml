_target_: emgtl.datasets._synthetic_bursts.SyntheticBursts
name: synthetic_bursts
window: { size: 40, step: 20 }
subjects: 6
repetitions: 10 # in a session
gestures: 5 # with rest
channels: 8
rate: 200
samples: 400 # in a recording
seconds: 0.5 # how long a gesture lasts
turn: 1.0 # the furthest that a subject's ring is turned, in electrodes
drift: 0.15 # how much a gesture changes between repetitions
noise: 0.25
seed: 0
sessions: null # null: one
session_rotation: null # from each session to the next, in electrodes; null: 1
session_drift: null # how far a later session's gains and gestures are from the first's; null: 0.15
anatomy: 0.5 # how much stronger one side of the arm is, in every gesture
gain_spread: null # how unequal the electrodes' gains are; null: 0.25
