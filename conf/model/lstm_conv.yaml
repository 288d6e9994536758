# @package _global_
model:
  _target_: emgtl.models.lstm_conv.LSTMConv
  name: lstm_conv
  tasks: [classification, regression]
  units: 32
  filters: [32, 16, 8, 4]
  dropout: 0.0
  l2: 1.0e-4

preprocess:
  rectify: 41

trainer: # through four filters the loss falls slowly, and the usual rule would stop too soon
  lr: 5.0e-3
  patience: 10
  min_delta: 0.0
