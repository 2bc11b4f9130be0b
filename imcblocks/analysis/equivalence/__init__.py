"""Whether two diagrams behave alike, with their limits acting or without."""
