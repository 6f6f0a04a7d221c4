"""The built-in model's own words, tables and figures."""
