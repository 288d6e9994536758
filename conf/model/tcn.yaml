# @package _global_
model:
  _target_: emgtl.models.tcn.TCN
  name: tcn
  tasks: [classification, regression]
  filters: 48
  blocks: 3 # each doubles the dilation
  kernel_size: 3

trainer:
  max_epochs: 3
  steps_per_epoch: 200
  batch_size: 32
  lr: 3.0e-3
  min_lr: 0.0
  warm_up: 0.1
  weight_decay: 0.05
  label_smoothing: 0.1
  patience: null

pretrain:
  trainer:
    steps_per_epoch: 1500
    batch_size: 64
    lr: 5.0e-3
