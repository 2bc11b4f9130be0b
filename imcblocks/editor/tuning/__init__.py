"""The run that follows every change, and the parameters that the sliders move."""
