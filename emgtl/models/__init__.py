"""Networks and classical models, and the files that they are saved in."""
