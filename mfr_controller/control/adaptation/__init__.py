"""`controller.adapt` on a linear model: learning each joint's inertia while it moves."""
