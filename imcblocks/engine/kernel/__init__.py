"""The functions that numba compiles. None of them allocates; all their state is in a Machine."""
