defaults:
  - common/decoding
  - common/wake
  - _self_

input: null # a recording, or a folder of them
gestures: null # the decoder's names for the input's labels, as in {0:rest,7:fist}
out: predictions.csv # the table of decisions
effort: true # whether its last column is the strength of the contraction
pattern: null # for labels in file names, such as '{gesture}_{repetition}.csv'
manifest: null # or a CSV of file and gesture
