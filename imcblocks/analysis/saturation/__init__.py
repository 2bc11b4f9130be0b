"""Whether a loop with limits comes back from any upset. Each file here uses only those below it:

verdict.py       The verdict and its reason.
latches.py       The switches outside the loops that can keep a trace of an upset.
overloads.py     What runs away if the final inputs ask more of a limit than it can give.
upsets.py        The search for a run that does not recover.
fates.py         What becomes of one run.
trials.py        Which criteria cover a loop, and whether one holds.
criteria.py      The circle criterion, Popov's, and the multipliers of Zames and Falb.
locus.py         1 + L(jw), on a grid that misses nothing.
open_loops.py    L as matrices, continuous or sampled.
cuts.py          The diagram cut at its limits: v = -L u.
steady.py        The steady state for the final values of the sources.
"""
