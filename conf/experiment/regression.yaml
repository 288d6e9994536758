# @package _global_
# Continuous control: measured force, and four cued axes. docs/results/continuous-control.md has the results.
defaults:
  - override /task: regression
  - override /protocol: holdout

save_models: false
grids:
  # The first 60% of each recording trains, and the rest tests.
  - { dataset: grip, subject: range(16), model: "linear,ridge,regressor" }
  # Trials 1-2 train, with all 22 gestures or with the 8 single ones, and trials 3-5 of all 22 test.
  - { dataset: kanoga, subject: range(25), protocol: "holdout,single_gestures", model: "linear,ridge,kernel_ridge,regressor" }
  - { dataset: kanoga, subject: range(25), protocol: single_gestures, model: regressor, strategy: align, adapt: "false,true" }
  - { dataset: kanoga, subject: range(25), model: regressor, lag: 0 }
  # The first day trains, and each later one tests.
  - { dataset: kanoga_days, subject: range(5), protocol: cross_session, model: regressor, adapt: "false,true" }
  # LibEMG's own regressors, on the same folds.
  - { dataset: grip, subject: range(16), model: libemg_regressor, model.algorithm: "LR,SVM,RF,GB,MLP" }
  - dataset: kanoga
    subject: range(25)
    protocol: holdout,single_gestures
    model: libemg_regressor
    model.algorithm: LR,SVM,RF,GB,MLP
