"""Files: diagrams as YAML, and results as CSV."""
