# features=covariance for raw EMG, and features=level for an envelope.
_target_: emgtl.features.sets.Covariance
name: covariance
bands: null # null: from the rate, 5 at 1 kHz and 2 at 200 Hz
sharpen: 0.333 # on a ring, the share of each neighbour taken from a channel
envelope: null # whether the signal is an envelope; null: judged from the recordings
