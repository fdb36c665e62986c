"""Feeding ROS messages to a loop, live or from a bag. Only their fields are read."""
