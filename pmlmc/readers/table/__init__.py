"""Tables as people save them.

A file becomes `grid`s of text, one for each way of reading it. `header` picks the grid and the row
that name the columns best, `columns` says which column is which by the words in `headings`, and
`numbers` reads their cells.
"""
