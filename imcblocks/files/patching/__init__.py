"""Changes to the text of a diagram file that leave its comments, order and spelling alone."""
