"""What compiled code stands on: Numba decorators, SIMD vectors, random numbers, a clock."""
