"""The primitives in which blocks describe themselves, and their reduction to the one form."""
