_target_: emgtl.evaluation._across.Across
name: across
factor: session # or any further field of dataset.pattern, or column of the manifest
train: null # the factor's values that train, as in [1,2]; null: the first
test: null # the values that are a fold each; null: all others
where: null # other factors to hold fixed, as in {session:1,load:[light,heavy]}
labelled: 0 # the tested value's first N repetitions are given with their labels, and are not scored
unlabelled: 0 # or without their labels
pooled: null # true: labelled repetitions join the training data, also for a model that could be updated
alone: null # true: only the labelled repetitions train
validation: 0.2 # for early stopping, this share at the end of each training recording
rotation: null # shift the test part's channels round the ring by this many electrodes
