"""Text files and measured tables, as people save them."""
