"""Transfer functions in s and z with exact dead time, and the expressions that describe them."""
