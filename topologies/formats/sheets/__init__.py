"""What all readers of tables share. None of it knows what a column means.

`find` opens a `delimited` file or a `workbook` as the `cells` of a table, and `numbers` reads them.
`headings` takes a heading apart and finds the one that the user names, and `survey` looks at the
cells below it. `findings` gathers the warnings and questions, and `account` says what was read.
"""
