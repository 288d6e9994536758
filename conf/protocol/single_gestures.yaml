_target_: emgtl.evaluation.single_gestures.SingleGestures
name: single_gestures
validation: 0.2 # for early stopping, this share at the end of each training recording
