"""The input stages of a robot from a URDF."""
