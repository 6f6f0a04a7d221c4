"""What the user asks for: the keys of a study file, and their validation."""
