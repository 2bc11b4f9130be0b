"""Bridges to other simulators, a folder for each."""
