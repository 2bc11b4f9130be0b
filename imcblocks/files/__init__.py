"""Diagram files: YAML, its schema, and the diagrams that come with the package."""
