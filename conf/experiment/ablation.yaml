# @package _global_
# What each part of covnet with align is worth, with one training repetition, on the subjects not tuned on.
repetitions: 3
save_models: false
grids:
  - { subject: "range(11,22)", model: covnet, strategy: align, features.bands: "null,3,1" }
  - { subject: "range(11,22)", model: covnet, strategy: align, strategy.centre: "false" }
  - { subject: "range(11,22)", model: covnet, strategy: align, strategy.ring: "false" }
  - { subject: "range(11,22)", model: covnet, strategy: scratch }
  - { subject: "range(11,22)", model: discriminant, strategy: align }
  - { subject: "range(11,22)", model: covnet, strategy: align, model.discriminant: 0 }
