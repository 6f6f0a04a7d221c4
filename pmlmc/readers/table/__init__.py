"""Reading a table of measurements at points, however it was saved.

Start at `columns.Table`. A file first becomes several grids of text (`grid`, `workbook`), one for
each separator or sheet. `header` picks the grid and the row that best name the columns, and `rows`
tidies what stands below them. `columns` and `axes` give each column a role, such as "x" or
"conductivity", from the words in its heading (`headings`) and from the user's `keys`. Finally
`values` reads the cells of those columns, with `numbers`, and `conversion` brings them to the
study's units from those that `stated_units` finds.
"""
