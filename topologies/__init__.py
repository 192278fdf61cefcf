"""A case: agents and graphs. Internal.

`case` is the data, `build` checks it, and `load` finds it by name or path. `grid` says whether
its power lines can limit a run. `horizon` cuts a day with ramps or stores into windows. `bundled`
holds the cases that ship with etdgt. `profile` applies a row of a day, and `demand` a total.
`notes` is what a reader tells the user, and `formulas` guards the text in our CSV files.

May import `node`.
"""
