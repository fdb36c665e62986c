"""Closed-loop simulation, metrics, the design check and plots."""
