"""Immutable descriptions of blocks, which lower themselves to primitives."""

from imcblocks.blocks import disturbances, imc, linear, nonlinear, pid, practical, sampled, sources

__all__ = ["disturbances", "imc", "linear", "nonlinear", "pid", "practical", "sampled", "sources"]
