"""Models fitted to plant tests."""
