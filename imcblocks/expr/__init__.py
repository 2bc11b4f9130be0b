"""Expressions as text: parsing them, and the arithmetic on numbers that they stand for.

An expression that holds s or z is evaluated in `lti.expressions`, and printed in `lti.printing`.
"""
