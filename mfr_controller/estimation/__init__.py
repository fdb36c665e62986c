"""Identification and the observer."""
