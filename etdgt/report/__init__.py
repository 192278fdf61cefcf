"""Pages and figures. Internal.

`run`, `comparison` and `paper` each build a page, from `figures` and from the `parts` that all
share. May import `etdgt.studies` and below. Only this folder imports matplotlib.
"""
