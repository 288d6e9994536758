# @package _global_
task: null # events for brief gestures, or regression for continuous targets; null: classification, of held gestures
targets: null # of a regression: the columns that hold them, such as force; null: the data set's own
axes: null # or each axis's positive gesture and any negative one, as in {bend:[flexion,extension],grip:[fist]}
combined: null # gestures that move several axes, as in {scoop:[flexion,fist]}; a name like fist_flexion needs no entry
lag: null # the seconds by which a regression's smoothing delays its values; null: 0.1 with axes, and else 0
seed: 0 # also of pre-training, unless pretrain.seed is set
rest: null # which gesture is rest, or none; null: one with an English name for it
class_weights: null # balanced, or a list with one for each class; a model that cannot weigh windows shifts its priors
best_features: null # keep this many features, chosen by a forest on the training windows
best_features_by: null # permutation, on the last of two or more training repetitions; null: impurity

preprocess: # causal filters, on each recording by itself
  band_pass: null # [low, high] in Hz
  notch: null # in Hz
  rectify: null # rectify, then average the last N samples
  outliers: null # leave out training windows more than this many deviations from their gesture's level

trainer: # also any argument of Lightning's Trainer, as in +trainer.gradient_clip_val=1
  max_epochs: 50
  batch_size: 64
  lr: 1.0e-3 # Adam's learning rate at the start
  min_lr: 1.0e-5 # where cosine annealing ends
  weight_decay: 0.0 # decoupled, as in AdamW
  patience: 4 # stop after this many epochs without a lower validation loss; null: no early stopping
  keep: null # the best or the last weights; null: the best if it stops early
  min_delta: 0.03 # the least fall of that loss that counts
  min_steps: null # before this many steps it neither stops early nor keeps weights
  steps_per_epoch: null # this many batches drawn at random, in place of one pass
  warm_up: null # the rate rises over this share of the steps, then falls in a line; null: cosine
  lr_per_repetition: null # the rate is this times the training repetitions, up to lr
  label_smoothing: null

pretrain:
  select: source_validation # or target_f1, the paper's choice, which leaks
  candidates: null # networks to choose among; null: 1, or one a fold for target_f1
  seed: ${seed}
  trainer: # as in fine-tuning; fix a value here to sweep it in fine-tuning alone
    max_epochs: ${trainer.max_epochs}
    batch_size: ${trainer.batch_size}
    lr: ${trainer.lr}
    min_lr: ${trainer.min_lr}
    weight_decay: ${trainer.weight_decay}
    patience: ${trainer.patience}
    keep: ${trainer.keep}
    min_delta: ${trainer.min_delta}
    min_steps: ${trainer.min_steps}
    steps_per_epoch: ${trainer.steps_per_epoch}
    warm_up: ${trainer.warm_up}
    lr_per_repetition: null
    label_smoothing: ${trainer.label_smoothing}

compute: auto # the fastest path; or fp32 (the fastest without bf16), bf16 (torch's kernels), or plain
device: auto # or cpu, cuda, mps
