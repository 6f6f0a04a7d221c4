"""Reading and checking a study of the built-in model. Start at `study.py`."""
