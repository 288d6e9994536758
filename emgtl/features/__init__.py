"""From a signal to what a model reads: filters, windows and features."""
