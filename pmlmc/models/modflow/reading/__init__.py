"""Reading and checking a study of a MODFLOW model. Start at `study.py`."""
