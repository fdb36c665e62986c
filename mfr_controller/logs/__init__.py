"""Reading and writing tables and bags."""
