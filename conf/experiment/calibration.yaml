# @package _global_
# Aligned covariance features against the paper's CNN and against LDA. docs/results/calibration.md has the results.
save_models: false
grids:
  # 3DC, leaving repetitions out: the balanced folds at 8, every fold at 4 and 3.
  - { subject: range(22), model: covnet, strategy: align, repetitions: 8, fold: balanced }
  - { subject: range(22), model: covnet, strategy: align, repetitions: "4,3" }
  - { subject: range(22), model: covnet, strategy: align_unlabelled, repetitions: 3 }
  - { subject: range(22), model: lda, features: "covariance,htd", repetitions: 8, fold: balanced }
  - { subject: range(22), model: lda, features: "covariance,htd", repetitions: "4,3" }
  # The paper's best method, on the balanced folds.
  - { subject: range(22), model: cnn, strategy: fc_reset, repetitions: "8,4,3", fold: balanced }
  # Each data set's own split, by training cycles.
  - { subject: range(22), protocol: holdout, model: covnet, strategy: align, repetitions: "1,2,3,4" }
  - { subject: range(22), protocol: holdout, model: lda, repetitions: "1,2,3,4" }
  - { dataset: myo, subject: range(17), protocol: holdout, model: covnet, strategy: align, repetitions: "1,2,3,4" }
  - { dataset: myo, subject: range(17), protocol: holdout, model: lda, repetitions: "1,2,3,4" }
