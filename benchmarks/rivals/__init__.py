"""The parts of quality.py: the plants, the rival laws, their trials and their tuning."""
