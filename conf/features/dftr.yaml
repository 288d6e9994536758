_target_: emgtl.features.libemg.LibEMGFeatures
name: dftr
of: [DFTR]
