"""The names of earlier releases. Nothing in the package uses them."""
