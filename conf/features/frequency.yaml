_target_: emgtl.features.libemg.LibEMGFeatures
name: frequency
of: [MDF, MNF, MNP, SM]
