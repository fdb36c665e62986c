"""CSV files and bags."""
