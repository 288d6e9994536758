defaults:
  - common/data
  - common/store
  - common/method
  - _self_
  - dataset: 3dc
  - strategy: fc_reset
  - features: null
  - model: cnn
  - protocol: loo
  - task: null
  - experiment: null
  - override hydra/launcher: joblib
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

subject: 0 # the target, from 0
source_subjects: null # the pre-training pool, as a list; null: all others
repetitions: null # use only the first N repetitions; null: all
fold: all # or an index, or balanced

adapt: false # decode the test part as a stream, and learn from it without labels
smooth: false # decode it as a stream, and filter the decisions over time
gate: null # decode it as a stream, and reject what is no known gesture: true, or a strictness, where true is 1
save_models: true # keep each fold's weights with its run
max_jobs: null # jobs at a time on a cluster; null: one a target subject
dry_run: false # check the settings, print the plan and stop
grids: [] # an experiment's sweeps; an override replaces the same key in each

hydra:
  run: # the folder for the log and the resolved config
    dir: ${output_dir}/logs/${now:%Y-%m-%d_%H-%M-%S-%f}
  sweep:
    dir: ${hydra.run.dir}
    subdir: ""
  sweeper:
    params: {} # settings to sweep in every grid
