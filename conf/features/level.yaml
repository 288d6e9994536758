_target_: emgtl.features.sets.Level
name: level
