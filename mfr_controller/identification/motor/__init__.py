"""The fit of a first-order motor with friction and delay."""
