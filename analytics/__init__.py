"""Risk figures, statistical tests, the DuckDB store and the report."""
