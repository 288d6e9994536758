_target_: emgtl.features.libemg.LibEMGFeatures
name: tdar
of: [MAV, ZC, SSC, WL, AR]
