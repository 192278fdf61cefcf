"""What a comparison writes: `comparison_files`, with `comparison_tables` and a `comparison_page`.

Its figures are `study_errors`, `study_totals` and `tradeoffs`, which share `study_rows`.
"""
