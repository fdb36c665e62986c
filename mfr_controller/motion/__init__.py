"""What to follow: a target state and input at each step."""
