"""The schema, parameter files, and the design that a configuration asks for."""
