_target_: emgtl.evaluation.protocols.Holdout
name: holdout
validation: 0.2 # for early stopping, this share at the end of each training recording
rotation: null # shift the test part's channels round the ring by this many electrodes
