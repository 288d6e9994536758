_target_: emgtl.transfer.builtin.BuiltIn
name: builtin
decoder: myo # or a file from `emgtl population`
gestures: null # the decoder's name for each of the data set's gestures, in their order; null: they are named alike
