_target_: emgtl.features.libemg.LibEMGFeatures
name: mswt
of: [WENG, WV, WWL, WENT]
