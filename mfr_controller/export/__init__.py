"""`mfr export`: a design as C. Each file in templates/ mirrors one part of the Python runtime."""
