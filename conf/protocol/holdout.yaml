_target_: emgtl.evaluation.protocols.Holdout
name: holdout
validation: 0.2 # for early stopping, this share at the end of each training recording
