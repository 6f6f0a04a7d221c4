"""The intermediate files on disk, at paths that hash what they depend on.

This package knows nothing of Snakemake. Start with `keys`, which gives each file's path, and
`stored`, which saves and reads chunks of samples.
"""
