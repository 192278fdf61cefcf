"""What commands show and write.

Before a run there are `notes` on what was read. During it there is news on the `console`, or a
`live_table`. After it come a `summary`, a `study_output`, and `files`.
"""
