"""Meshes and tables as users save them, into plain arrays."""
