"""The arms of benchmarks/arms.py, and the controllers that ours is set beside."""
