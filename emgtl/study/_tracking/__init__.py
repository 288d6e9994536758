"""Run identity, and the only code that talks to MLflow."""
