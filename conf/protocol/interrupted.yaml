defaults:
  - /dataset@activity: daily # recordings with no deliberate gesture, whose classes are kinds of activity
  - _self_

_target_: emgtl.evaluation._interrupted.Interrupted
name: interrupted
calibration: 3 # the first N repetitions train; 0 for a model of other people
before: 1 # N more are decoded before the activity, and the others after it
later: null # true: the decoded repetitions are those of the second session
validation: 0.2 # for early stopping, this share at the end of each training recording
