"""Many runs of one diagram with other values of its parameters."""
