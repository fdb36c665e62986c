"""Linear models, their discretisation and the simulated plant."""
