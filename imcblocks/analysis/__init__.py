"""What can be learnt about a diagram beyond one run. Each folder is one kind of study."""
