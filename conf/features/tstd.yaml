_target_: emgtl.features.libemg.LibEMGFeatures
name: tstd
of: [MAVFD, DASDV, WAMP, ZC, MFL, SAMPEN, M0, M2, M4, SPARSI, IRF, WLF]
wamp_threshold: null # in the signal's units; null: LibEMG's 0.002
