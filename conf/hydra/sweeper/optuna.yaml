# The keys are those of Hydra's Optuna plug-in, which needs an Optuna older than 3.
defaults:
  - sampler: tpe
  - _self_

_target_: emgtl.study.search.SearchSettings
metric: val_f1 # or val_f1_macro, val_accuracy, val_balanced_accuracy
direction: maximize
n_trials: 20
n_jobs: 1 # trials that are proposed and run together
max_failure_rate: 1.0 # stop once more than this share of n_trials has failed
study_name: null # the MLflow experiment of the trials; null: <tracking.experiment>-search
storage: null # must stay null: a search resumes from its MLflow runs
params: {} # the search space, if it is not on the command line
