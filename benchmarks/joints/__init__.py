"""The joints, the rivals and the scoring of benchmarks/comparison.py."""
