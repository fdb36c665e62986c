"""The parts of `arms`: the arms, and the controllers that ours is set beside."""
