"""Serial numba kernels that release the GIL. Arrays in, arrays out."""
