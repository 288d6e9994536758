_target_: emgtl.features.libemg.LibEMGFeatures
name: ls9
of: [LS, MFL, MSR, WAMP, ZC, RMS, IAV, DASDV, VAR]
wamp_threshold: null # in the signal's units; null: LibEMG's 0.002
