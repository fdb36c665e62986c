"""The topic joint_trajectory and the action: a second process, and the controller's end of it."""
