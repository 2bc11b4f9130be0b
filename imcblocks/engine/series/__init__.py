"""Runs with changed numbers: one Program, run for row after row of a sweep without being built again.

template   a Program with the places at which the numbers of a row go
runner     lays a workspace out in one block of memory, and reads the outcome of each row
loop       the compiled loop over the rows, which releases the GIL
records    what the runner hands to the loop
"""
