defaults:
  - common/data
  - common/method
  - common/reading@_global_
  - _self_
  - dataset: null
  - strategy: null
  - features: null
  - model: covnet
  - task: null

recordings: null # a folder of one wearer's recordings
out: decoder.emgtl # the file to write
decoder: null # a decoder to update from them, in place of making a new one
use_labels: true # false: update it without the recordings' labels
pattern: null # such as '{gesture}_{repetition}.csv'
manifest: null # a CSV of file, repetition, gesture; null: manifest.csv in the folder, if it is there
subject: null # from 0, if the pattern or manifest names several
classes: null # only these gestures
gestures: null # names for them: in their order, as in {0:rest,7:fist}, or source for those of what it starts from
ring: null # whether the channels go evenly round the arm; null: as in what it starts from, else no
pretrained: null # a file to start from, or myo; or name a dataset to pre-train on
background: null # a file or folder of the wearer's daily activity, for gate=true to ignore
held_out: true # score each repetition by a model of the others

window: # in samples; null: 200 ms, and half a window
  size: null
  step: null
