"""Intermediates on disk, at paths that hash what they depend on. It knows nothing of Snakemake."""
