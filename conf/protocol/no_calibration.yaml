_target_: emgtl.evaluation.no_calibration.NoCalibration
name: no_calibration
