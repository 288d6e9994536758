defaults:
  - common/store
  - _self_

decoder: null # a file from calibrate
run: null # or the name or ID of a study's fold
out: null # FILE.c, which gets a header beside it; FILE.onnx; or FILE.emgtl for a decoder

# For C and ONNX:
state: null # a file from adapt=true; the decoder is written as it stood then, and learns no more
classes: null # decide among these gestures only
lag: null # of a regression: the seconds by which smoothing may delay its values; null: the decoder's own

# For C:
rest: null # which gesture is rest, or none; null: as the decoder says
gate: null # true: reject what is no known gesture; or a strictness, where true is 1
background: null # with gate: a file or folder of the wearer's activity, which it then ignores too
smooth: false # keep a decision until another gesture is very probable
vote: 1 # majority vote over the last N windows
reject: 0.0 # a window below this confidence votes for no gesture, and a burst below it gives no event
quantise: null # a network's weights take one byte each, in place of four; null: for covnet on gestures only
