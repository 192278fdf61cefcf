"""The reference's own model of costs, stores and power lines.

`program` is a case as one convex program. It takes its objective from `cost_terms`, its ramps and
stores from `time_rows`, and its grid from `line_rows`. Given a dispatch, `storage` follows a
store's charge and `flows` finds what each line carries. `true_costs` has valve points, zones and
the off state, and `losses` what is lost on the way.
"""
