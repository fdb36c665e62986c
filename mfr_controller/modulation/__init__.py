"""The modulating function method."""
