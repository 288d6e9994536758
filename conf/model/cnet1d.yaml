# @package _global_
model:
  _target_: emgtl.models.cnet.Cnet
  name: cnet1d
  tasks: [classification, regression]
  across: 1 # channels that a filter spans
  filters: [32, 48, 64]
  kernel_sizes: [13, 9, 5]
  pool: 3
  dense: [300, 50]
  dropout: 0.3
trainer:
  max_epochs: 150 # an epoch of one repetition may be two steps
  min_steps: 100 # until then the normalisation statistics lag, and the validation loss misleads
