"""The public home of `identify_motor`."""
