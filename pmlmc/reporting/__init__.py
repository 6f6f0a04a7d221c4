"""This package turns finished estimates into sentences, tables, figures and the report.

Start at `estimate_tables` in `tables.py` and `study_figures` in `figures.py`; `report.py` puts what
they return on one page. `answers.py` words an estimate, `wording.py` holds a site's words and
units, and `maps/` draws fields on meshes.
"""
