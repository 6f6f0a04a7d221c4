"""The `pmlmc` command: a file for each of its verbs."""
