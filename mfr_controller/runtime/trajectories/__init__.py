"""Joint trajectories: reading, checking and following them, all without ROS."""
