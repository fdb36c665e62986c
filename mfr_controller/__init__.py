"""The modulating function regulator."""
