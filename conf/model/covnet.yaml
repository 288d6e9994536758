# @package _global_
# These settings were chosen on 3DC subjects 0-10.
defaults:
  - override /features: auto

model:
  _target_: emgtl.models.covnet.CovNet
  name: covnet
  tasks: [classification, regression]
  reads: features
  hidden: [256, 128]
  discriminant: 0.6 # the weight of the discriminant's logits beside the network's

trainer:
  max_epochs: 4
  steps_per_epoch: 10
  batch_size: 256
  lr: 3.0e-3
  lr_per_repetition: 5.0e-4
  min_lr: 0.0
  warm_up: 0.1
  weight_decay: 0.05
  label_smoothing: 0.1
  patience: null

pretrain:
  trainer:
    steps_per_epoch: 150
    batch_size: 512
