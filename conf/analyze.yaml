defaults:
  - common/store
  - _self_

folds: null # a report's folds.csv, or a list of them, to read in place of MLflow
report_dir: null # null: <output_dir>/report
figures: true

# Filters. Each takes a value or a list; numbers also a span, such as subject=0-10, or even or odd.
dataset: null
model: null
strategy: null
protocol: null
repetitions: null
subject: null
fold: null
seed: null
session: null
task: null # classification, events or regression
where: {} # any other setting: +where.trainer.lr=0.001
include_leaks: true # false drops the runs that leak test data; true marks them
ignore: [] # settings to pool over on purpose

# Held gestures have f1, f1_macro, accuracy and balanced_accuracy. Events have right, missed, wrong, doubled,
# peak_delay and false_an_hour. A regression has r2, rmse, rest_output and rest_moving.
metric: null # null: the task's first; for whole sessions of held gestures, balanced_accuracy
compare: [] # two conditions, [fc_reset@4,scratch@8], or a list of such pairs
margin: 0.02 # "as good as" means less than this much worse, in the metric's units
alpha: 0.05 # the level of the tests; intervals cover 1 - alpha
merge_twins: true # subjects with the same recordings count once

names: null # what to call data sets, methods and gestures, as in {folder:Clinic,align:Aligned,1:Rest}
descriptions: null # a sentence on a data set: "+descriptions.folder='Four electrodes, on three days.'"
