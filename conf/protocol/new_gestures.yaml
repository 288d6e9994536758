_target_: emgtl.evaluation.new_gestures.NewGestures
name: new_gestures
known: 8 # the first N gestures were recorded earlier; only the others are tested
validation: 0.2 # for early stopping, this share at the end of each training recording
