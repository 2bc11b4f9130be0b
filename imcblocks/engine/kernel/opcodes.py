"""The instructions of a formula, which work on a stack. The code relies on their order, as in `< NEGATE`."""

# Push a number, or an argument of the formula; or replace the whole stack with what a Python function gives.
NUMBER, ARGUMENT, CALLBACK = range(3)
# Replace the top two values with one.
ADD, MULTIPLY, DIVIDE, POWER = range(3, 7)
# Replace the top value.
NEGATE, EXP, LOG, LOG10, SQRT, SIN, COS, TAN, ATAN, TANH = range(7, 17)
