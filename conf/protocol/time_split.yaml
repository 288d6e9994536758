_target_: emgtl.evaluation.protocols.TimeSplit
name: time_split
test: null # repetitions, or file names with *; null: the data set's own test part, else the last repetition
validation: 0.2 # this share at the end of each other recording
gap: 100 # samples before it that are not used
