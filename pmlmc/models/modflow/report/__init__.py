"""A MODFLOW model's own words, tables and figures."""
