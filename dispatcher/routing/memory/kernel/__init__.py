"""The inner loops of the searches. Numba compiles them, so they work in the arrays that they are given."""
