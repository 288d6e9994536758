# @package _global_
# The grids from which experiment=benchmark has its baselines' settings. docs/benchmark.md describes them.
save_models: false
grids:
  # 3DC, with one repetition.
  - &new_person
    protocol: holdout
    repetitions: 1
    subject: 0,4,8,16
    source_subjects: [1, 3, 5, 7, 9, 11, 15, 17, 19, 21]
    model: tcn
    strategy: fc_reset
    trainer.lr: 3e-3
  - { <<: *new_person, trainer.lr: "1e-3,1e-2" }
  - { <<: *new_person, trainer.steps_per_epoch: 200 }
  - { <<: *new_person, strategy: frozen, trainer.lr: "1e-2,3e-2,1e-1" }
  - { <<: *new_person, strategy: dann, strategy.labels: "true,false", strategy.weight: "0.03,0.3,1" }
  - { <<: *new_person, strategy: coral, strategy.labels: "true,false", strategy.weight: "1,10,100" }
  - &covnet
    <<: *new_person
    model: covnet
    trainer.steps_per_epoch: 25
    trainer.lr_per_repetition: null
    strategy: dann
    strategy.labels: true,false
    strategy.weight: 0.03,0.3,1
  - { <<: *covnet, strategy: coral, strategy.weight: "1,10,100" }
  - { <<: *new_person, model: riemann, strategy: recentre, model.shrinkage: "0.1,0.4", strategy.source_weight: "0,0.1,0.3" }
  - { <<: *new_person, model: riemann, strategy: recentre, model.shrinkage: "0.1,0.4", strategy.labels: false }
