_target_: emgtl.features.sets.TimeDomain
name: td_pooled
pooled: true
threshold: 0.2 # for counts, in deviations of the window
