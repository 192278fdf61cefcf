"""What looks at the agents' outputs, and either revises their problem or is content.

`reviser` is the interface, and `posing` makes a case's problem with the revisers that it needs.
`lines` gives each overloaded power line a row, with the factors that `transfer` works out.
`losses` revises the coefficients of the balance. `search` narrows the limits of units whose costs
are not convex, from one of its `branches` to the next.

A reviser never sees the reference, and never tells an agent a price or an output.
"""
