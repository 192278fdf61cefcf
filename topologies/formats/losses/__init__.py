"""Reads Kron's B coefficients from a table as papers print it, which need have no header.

`reader` finds the table and its terms. `rows` parts each row into its words and its numbers,
`factors` reads a power of ten in those words, and `order` matches the labels with the case's units.
"""
