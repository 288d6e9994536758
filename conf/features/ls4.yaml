_target_: emgtl.features.libemg.LibEMGFeatures
name: ls4
of: [LS, MFL, MSR, WAMP]
wamp_threshold: null # in the signal's units; null: LibEMG's 0.002
