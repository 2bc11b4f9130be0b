"""A finished run: its signals, their integrals, and the figures of merit."""
