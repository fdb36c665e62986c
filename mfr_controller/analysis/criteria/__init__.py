"""What `mfr check` asks of a design. Each criterion is a function that returns a Finding."""
