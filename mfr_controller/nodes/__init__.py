"""The rclpy shells. No other package imports ROS."""
