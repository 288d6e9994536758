_target_: emgtl.features.libemg.LibEMGFeatures
name: libemg
of: [MAV, WL] # any of LibEMG's features
wamp_threshold: null # in the signal's units; null: LibEMG's 0.002
