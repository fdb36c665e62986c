"""The control laws, one per file."""
