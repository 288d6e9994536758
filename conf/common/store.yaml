# @package _global_
output_dir: multirun # the folder for all that a study writes

tracking:
  uri: ${oc.env:MLFLOW_TRACKING_URI,null} # null: <output_dir>/mlflow.db
  experiment: emgtl # in MLflow; pre-trainings go to this name with -pretraining
