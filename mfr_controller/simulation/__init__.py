"""The simulated plant, and the closed loop and the replay without ROS."""
