"""record_node, and what the other nodes and the launchers do for any recorder."""
