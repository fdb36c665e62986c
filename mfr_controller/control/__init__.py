"""How to follow a target: laws, observers, feedforward and limits."""
