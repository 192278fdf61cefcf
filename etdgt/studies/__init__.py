"""Work that takes many runs or none: comparisons, the paper's experiments, a case's assumptions.

`comparison` and `reproduce` make many runs, and `periodic` finds a run's rival for its report.
`etdgt check` takes its findings from `assumptions`, `line_findings` and `class_check`.

Internal. May import `coordinator` and below, and draws nothing.
"""
