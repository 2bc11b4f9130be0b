"""The linear analysis of networks with samplers. It is exact at the sampling instants.

equations.py     the linear rows of a circuit, with the sums solved
copies.py        the same without dead times, in terms of delayed copies
period.py        what those do over one period
refining.py      how many copies it takes, where dead time lies in a continuous loop
differences.py   the difference equations that result: their response, and their modes
modes.py         the stability of a loop, also with several periods
responses.py     the response from one signal to another, and that of a loop cut open
delay_margin.py  the least added dead time that makes such a loop unstable
vector_loops.py  the matrix of a loop that is cut at a vector
"""
