"""The files of a report: the page, LaTeX and the methods text."""
