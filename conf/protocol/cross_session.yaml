_target_: emgtl.evaluation.cross_session.CrossSession
name: cross_session
labelled: 0 # the later session's first N repetitions are given with their labels, and are not scored
unlabelled: 0 # or without their labels
pooled: null # true: labelled repetitions join the training data, also for a model that could be updated
alone: null # true: only the labelled repetitions train, and the first session is not used
validation: 0.2 # for early stopping, this share at the end of each training recording
rotation: null # shift the test part's channels round the ring by this many electrodes
