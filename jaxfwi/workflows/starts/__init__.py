"""The parts of `starting_model`."""
