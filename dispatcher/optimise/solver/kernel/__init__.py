"""The solver's inner loops, which run interpreted or compiled with the same results.

Numba compiles every function in this folder, so they keep to numbers, arrays and named tuples, and create no array.
"""
