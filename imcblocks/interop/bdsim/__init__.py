"""Diagrams to and from bdsim, and bdsim as a second engine."""
