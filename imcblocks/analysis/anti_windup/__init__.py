"""Anti-windup schemes compared on one problem, and the best that any of them could do."""
