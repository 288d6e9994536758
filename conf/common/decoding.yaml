# @package _global_
defaults:
  - reading@_global_
  - _self_

decoder: null # a file from calibrate or export, or myo for the built-in decoder
adapt: null # follow the armband's rotation and the signal's drift; null: false, but true for a built-in decoder
state: null # a file that keeps what adapting has learnt: read if it is there, and written at the end, and live every 30 s
classes: null # decide among these gestures only
rest: null # which gesture is rest, or none; null: as the decoder says
gate: null # true: reject what is no known gesture, and learn nothing from it; or a strictness, where true is 1
background: null # with gate: a file or folder of the wearer's activity, which it then ignores too
smooth: false # keep a decision until another gesture is very probable
lag: null # of a regression: the seconds by which smoothing may delay its values; null: the decoder's own
vote: 1 # majority vote over the last N windows; 5 adds two windows of delay
reject: 0.0 # a window below this confidence votes for no gesture
