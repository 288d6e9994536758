defaults:
  - common/data
  - _self_
  - dataset: null

out: population.emgtl # the decoder to write
task: null # events for brief gestures, or classification for held ones; null: events for disco, and else classification
rest: null # which gesture is rest, or none; null: one with an English name for it
also: [] # more data sets from the same kind of armband, by name; they must have the first one's gestures
