"""The graph of blocks, its checks, and the standard structures."""
