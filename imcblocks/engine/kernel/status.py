"""Why the kernel returns. With a fault, `RunState.culprit` is the variable, switch or watch to blame."""

GOING = 0  # all is well, and the run is not over
DONE = 1
FULL = 2  # the history needs more room
DIVERGED = 3  # a signal has passed HUGE
STUCK = 4  # no step is short enough to meet the tolerance
ENDLESS = 5  # a switch goes back and forth without end
SINGULAR = 6  # an algebraic loop has no solution
UNDEFINED = 7  # a function has no finite value
AMBIGUOUS = 8  # an algebraic loop through a function has several solutions
IMPULSE = 9  # an impulse has reached a block that cannot take one
NEGATIVE_TIME = 10  # a dead time that varies has fallen below 0
ABOVE_MAX = 11  # it has risen above its greatest value
BACKFLOW = 12  # the flow of a plug flow has fallen below 0
CAUGHT = 13  # a dead time that varies goes back and forth over a jump in its history without end
