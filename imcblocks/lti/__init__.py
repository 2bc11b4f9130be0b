"""Transfer functions in s and z, with exact dead time."""
