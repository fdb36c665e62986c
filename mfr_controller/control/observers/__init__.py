"""Fixed-time observers, for the states that have no sensor."""
