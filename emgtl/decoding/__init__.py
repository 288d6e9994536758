"""A fitted model as a decoder: on windows, on files and live."""
