defaults:
  - common/data
  - _self_
  - dataset: null

out: population.emgtl
also: [] # more data sets from the same kind of armband, by name; they must have the first one's gestures
