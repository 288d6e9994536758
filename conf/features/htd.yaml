_target_: emgtl.features.libemg.Hudgins
name: htd
