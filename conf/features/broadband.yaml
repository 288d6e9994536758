# For brief gestures: the covariance in one band for raw EMG, and features=level for an envelope.
_target_: emgtl.features._broadband.Broadband
name: broadband
envelope: null # whether the signal is an envelope; null: judged from the recordings
