"""What is built on the solver and on inversions."""
