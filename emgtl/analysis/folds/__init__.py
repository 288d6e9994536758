"""The table of folds, from MLflow or from a CSV."""
