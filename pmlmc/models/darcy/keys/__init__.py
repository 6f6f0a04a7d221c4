"""The keys under `mesh` and `flow`."""
