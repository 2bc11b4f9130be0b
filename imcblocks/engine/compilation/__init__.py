"""What it takes to run the kernel through numba. None of the numerical method is here."""
