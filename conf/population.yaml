defaults:
  - common/data
  - _self_
  - dataset: null

out: population.emgtl # the decoder to write
rest: null # which gesture is rest, or none; null: one with an English name for it
also: [] # more data sets from the same kind of armband, by name; they must have the first one's gestures
