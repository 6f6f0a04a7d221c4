"""Readers that turn users' meshes and tables into plain arrays.

For a table of boreholes, start at `boreholes.read_table`. It finds the columns with the package
`table`, and converts their numbers with `conductivity`. Then `thickness` suits them to the model,
and `places` combines the rows that share a place. `heads` reads a table of water
levels likewise, and `wells` one of pumping wells. Meshes are read by the package `meshes`, `text`
decodes any text file, and `units` knows the units.
"""
