"""Expressions as text: parsing them, and the arithmetic that they stand for."""
