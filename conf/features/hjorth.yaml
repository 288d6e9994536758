_target_: emgtl.features.libemg.LibEMGFeatures
name: hjorth
of: [ACT, MOB, COMP]
