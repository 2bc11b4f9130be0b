"""A loop in its linear range: frequency response, margins and stability, with dead time exact."""
