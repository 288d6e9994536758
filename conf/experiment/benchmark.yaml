# @package _global_
# Our methods beside domain adaptation, under equal access to the target. docs/results/benchmark.md has the results.
# The baselines' settings are the best of experiment=benchmark_tuning.
save_models: false
grids:
  # A new person on 3DC, with one repetition. The targets were not tuned on, and the sources are the other half.
  - &new_person
    protocol: holdout
    repetitions: 1
    subject: range(1,22,2)
    source_subjects: [0, 2, 4, 6, 8, 10, 14, 16, 18]
    model: discriminant,covnet
    strategy: scratch,align,align_unlabelled
  - { <<: *new_person, model: lda, features: htd, strategy: "scratch,inter_subject" }
  - { <<: *new_person, model: riemann, strategy: recentre, strategy.labels: "true,false" }
  - { <<: *new_person, model: tcn, strategy: "inter_subject,adabn" }
  - &long { <<: *new_person, model: tcn, strategy: fc_reset, trainer.lr: 1e-2 }
  - { <<: *long, strategy: frozen, trainer.lr: 1e-1 }
  - { <<: *long, strategy: dann, strategy.labels: false, strategy.weight: 1 }
  - &short { <<: *new_person, model: tcn, strategy: "dann,coral", strategy.weight: 1, trainer.steps_per_epoch: 50 }
  - { <<: *short, strategy: coral, strategy.labels: false, strategy.weight: 100 }
  - &covnet
    <<: *new_person
    model: covnet
    strategy: dann
    strategy.labels: true,false
    strategy.weight: 0.03
    trainer.steps_per_epoch: 25
    trainer.lr_per_repetition: null
  - { <<: *covnet, strategy: coral, strategy.weight: 100 }

  # ciil's turned armband, with two unlabelled repetitions of the new session.
  - &ciil
    dataset: ciil
    protocol: cross_session
    protocol.unlabelled: 2
    subject: range(1,21,2)
    source_subjects: [0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20]
    model: discriminant
    strategy: scratch
  - { <<: *ciil, model: riemann, strategy: recentre, model.shrinkage: 0.1, strategy.source_weight: 0.3 }
  - &ciil_tcn
    <<: *ciil
    model: tcn
    strategy: adabn
    pretrain.trainer.steps_per_epoch: 500
    trainer.steps_per_epoch: 50
    trainer.lr: 3e-4
  - { <<: *ciil_tcn, trainer.lr: 3e-3, strategy: dann, strategy.weight: 1 }
  - { <<: *ciil_tcn, trainer.lr: 3e-3, strategy: coral, strategy.weight: 100 }
  - &ciil_covnet
    <<: *ciil
    model: covnet
    model.discriminant: 0
    trainer.steps_per_epoch: 25
    trainer.lr_per_repetition: null
    strategy: dann
    strategy.weight: 0.1
  - { <<: *ciil_covnet, strategy: coral, strategy.weight: 10 }
  # With one labelled repetition. The baselines do best without the first session.
  - &ciil_labelled { <<: *ciil, protocol.unlabelled: 0, protocol.labelled: 1 }
  - { <<: *ciil_labelled, protocol.alone: true, model: lda, features: htd }
  - { <<: *ciil_labelled, protocol.alone: true, model: riemann, strategy: recentre }
  - &ciil_tuned
    <<: *ciil_tcn
    protocol.unlabelled: 0
    protocol.labelled: 1
    protocol.alone: true
    strategy: fc_reset
    trainer.lr: 3e-3
  - { <<: *ciil_tuned, strategy: frozen, trainer.lr: 3e-2 }

  # kanoga_days likewise, with 22 gestures, on a neutral, an inward and an outward day that were not tuned on.
  - &days
    dataset: kanoga_days
    protocol: cross_session
    protocol.unlabelled: 2
    subject: range(5)
    fold: 2,3,5
    model: discriminant
    strategy: scratch
  - { <<: *days, model: riemann, strategy: recentre, strategy.source_weight: 0.3 }
  - &days_tcn
    <<: *days
    model: tcn
    strategy: adabn
    pretrain.trainer.steps_per_epoch: 1000
    trainer.steps_per_epoch: 150
  - { <<: *days_tcn, trainer.lr: 1e-2, strategy: dann, strategy.weight: 1 }
  - { <<: *days_tcn, trainer.lr: 1e-2, strategy: coral, strategy.weight: 100 }
  - &days_covnet
    <<: *days
    model: covnet
    model.discriminant: 0
    trainer.steps_per_epoch: 25
    trainer.lr_per_repetition: null
    strategy: dann
    strategy.weight: 1
  - { <<: *days_covnet, strategy: coral, strategy.weight: 100 }
  - &days_labelled { <<: *days, protocol.unlabelled: 0, protocol.labelled: 1 }
  - { <<: *days_labelled, protocol.alone: true, model: lda, features: htd }
  - { <<: *days_labelled, model: riemann, strategy: recentre }
  - &days_tuned { <<: *days_tcn, protocol.unlabelled: 0, protocol.labelled: 1, strategy: fc_reset, trainer.lr: 1e-2 }
  - { <<: *days_tuned, strategy: frozen, trainer.lr: 3e-2 }

  # kanoga by its authors' protocol: the first trial calibrates, and the last three test.
  - &kanoga
    dataset: kanoga
    dataset.gestures: basic,combined
    protocol: holdout
    repetitions: 1
    subject: range(25)
    model: discriminant
    strategy: scratch,align
  - { <<: *kanoga, model: lda, features: htd, strategy: scratch }
  # From a wearer's basic gestures to their combinations.
  - { <<: *kanoga, dataset.gestures: all, protocol: new_gestures, strategy: task_transfer }
