"""One file for each wave equation, with the solver that users call for it."""
