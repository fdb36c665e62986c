"""What the tuner does to a motor. An experiment knows nothing of ROS, clocks or files."""
