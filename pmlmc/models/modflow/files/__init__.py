"""MODFLOW's input files: their grammar, a safe copy of them, and the changes that runs need.

`blocks.py` and `arrays.py` follow "Form of Input Instructions" and "Array Input" in MODFLOW's input
guide. Everything else reads and changes files through those two, and as bytes.
"""
