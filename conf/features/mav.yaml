_target_: emgtl.features.sets.MeanAbsolute
name: mav
