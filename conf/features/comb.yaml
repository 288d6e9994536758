_target_: emgtl.features.libemg.LibEMGFeatures
name: comb
of: [WL, SSC, LD, AR9]
