_target_: emgtl.features.sets.TimeDomain
name: td
pooled: false
threshold: 0.2 # for counts, in deviations of the window
