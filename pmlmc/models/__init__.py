"""The implementations of the model contract."""
