"""Training by Lightning: the module, the data module and the trainer."""
