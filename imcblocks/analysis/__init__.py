"""Margins, stability, equivalence, the comparison of anti-windup schemes, and sweeps."""
