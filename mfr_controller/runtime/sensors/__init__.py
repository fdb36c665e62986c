"""Whether to believe a sample. Positions are compared with velocities, not with the model."""
