"""The parameter schema and the parsers behind it."""
