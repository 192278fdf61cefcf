"""Pages and figures. `run`, `comparison` and `paper` each build a `page.Page`."""
