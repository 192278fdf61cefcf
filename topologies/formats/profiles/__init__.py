"""Profiles: tables of demand and capacity by time, as their publishers lay them out.

`reader` takes a table through these steps, and each notes its doubts in `Findings`:

1. `shapes` gives it a row for each time, if the times run across its top.
2. `time_columns`, `zones` and `columns` give each column its role. `headings` knows our own
   headings, `words` knows those of others, and `evidence` tells when a choice may be offered.
3. `rows` leaves out notes and summaries, and gathers the rest into intervals. `spellings`, `stamps`
   and `dates` parse their times.
4. `series` collects what each column or zone gives. `timeline` puts the intervals in order, with
   the lengths that `clock` or `labels` works out, and `values` makes a `Profile` of them.
5. `doubts` holds that against common sense, and `account` says what was read.
"""
