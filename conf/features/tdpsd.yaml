_target_: emgtl.features.libemg.LibEMGFeatures
name: tdpsd
of: [M0, M2, M4, SPARSI, IRF, WLF]
