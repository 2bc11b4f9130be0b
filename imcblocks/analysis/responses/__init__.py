"""The step response and the frequency response of a transfer function by itself, outside any diagram."""
