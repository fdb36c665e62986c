"""Experiments on a live motor, and the parameter file that follows from a fit."""
