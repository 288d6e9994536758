_target_: emgtl.features.libemg.LibEMGFeatures
name: itd
of: [ISD, COR, MDIFF, MLK]
