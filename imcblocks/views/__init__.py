"""What people look at: plots, tables and the block reference."""
