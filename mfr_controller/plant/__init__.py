"""Linear models, their sampling, modes and friction."""
