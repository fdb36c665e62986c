"""The parts of `comparison`: the joints, the entrants and their scores."""
