"""Files that vouch for themselves, and the keys that name them.

`archive.py` is the format of every cache file, `lineage.py` tells what one was made from, and
`versions.py` has the version of each stage.
"""
