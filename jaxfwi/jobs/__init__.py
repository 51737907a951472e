"""A job file, and all that can be done with it."""
