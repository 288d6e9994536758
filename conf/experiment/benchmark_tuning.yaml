# @package _global_
# The grids from which experiment=benchmark has its baselines' settings. docs/results/benchmark.md describes them.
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
    trainer.steps_per_epoch: 50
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
  # A second round, past the edges at which the first was best.
  - &longer { <<: *new_person, trainer.steps_per_epoch: 200, trainer.lr: 1e-2 }
  - { <<: *longer, strategy: frozen, trainer.lr: 1e-1 }
  - { <<: *longer, strategy: dann, strategy.labels: "true,false", strategy.weight: 1 }
  - { <<: *longer, strategy: coral, strategy.weight: 1 }
  - { <<: *longer, strategy: coral, strategy.labels: false, strategy.weight: 1000 }
  - { <<: *covnet, strategy: coral, strategy.labels: false, strategy.weight: 1000 }

  # ciil, with two unlabelled repetitions of the new session.
  - &ciil
    dataset: ciil
    protocol: cross_session
    protocol.unlabelled: 2
    subject: 0,6,12,18
    source_subjects: [1, 3, 5, 7, 9, 11, 13, 15, 17, 19]
    model: tcn
    pretrain.trainer.steps_per_epoch: 500
    strategy: adabn
    trainer.lr: 3e-3
    trainer.steps_per_epoch: 50
  - { <<: *ciil, trainer.lr: "3e-4,1e-2" }
  - { <<: *ciil, strategy: dann, strategy.weight: "0.1,1,3" }
  - { <<: *ciil, strategy: coral, strategy.weight: "10,100,1000" }
  - &ciil_covnet
    <<: *ciil
    model: covnet
    model.discriminant: 0
    pretrain.trainer.steps_per_epoch: 150
    trainer.steps_per_epoch: 25
    trainer.lr_per_repetition: null
    strategy: dann
    strategy.weight: 0.1,1,3
  - { <<: *ciil_covnet, strategy: coral, strategy.weight: "10,100,1000" }
  - { <<: *ciil, model: riemann, strategy: recentre, model.shrinkage: "0.1,0.4", strategy.source_weight: "0,0.3" }
  # With one labelled repetition.
  - &ciil_labelled { <<: *ciil, protocol.unlabelled: 0, protocol.labelled: 1, protocol.alone: "null,true", strategy: fc_reset }
  - { <<: *ciil_labelled, strategy: frozen, trainer.lr: 3e-2 }
  - { <<: *ciil_labelled, model: riemann, strategy: recentre }
  - { <<: *ciil_labelled, model: lda, features: htd, strategy: scratch }

  # kanoga_days likewise, on an inward day.
  - &days
    <<: *ciil
    dataset: kanoga_days
    subject: 0,2,4
    source_subjects: null
    fold: 0
    pretrain.trainer.steps_per_epoch: 1000
    trainer.steps_per_epoch: 150
  - { <<: *days, trainer.lr: 1e-2, trainer.steps_per_epoch: "150,450" }
  - { <<: *days, trainer.lr: 1e-2, strategy: dann, strategy.weight: "0.1,1,3" }
  - { <<: *days, trainer.lr: 1e-2, strategy: coral, strategy.weight: "10,100,1000" }
  - &days_covnet { <<: *ciil_covnet, dataset: kanoga_days, subject: "0,2,4", source_subjects: null, fold: 0 }
  - { <<: *days_covnet, strategy: coral, strategy.weight: "10,100,1000" }
  - { <<: *days, model: riemann, strategy: recentre, model.shrinkage: "0.1,0.4", strategy.source_weight: "0,0.3" }
  - &days_labelled
    <<: *days
    protocol.unlabelled: 0
    protocol.labelled: 1
    protocol.alone: null,true
    strategy: fc_reset
    trainer.lr: 1e-2
  - { <<: *days_labelled, strategy: frozen, trainer.lr: 3e-2 }
  - { <<: *days_labelled, model: riemann, strategy: recentre }
  - { <<: *days_labelled, model: lda, features: htd, strategy: scratch }
