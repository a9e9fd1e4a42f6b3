"""Daily shape: FFT, multidimensional scaling and nearest-neighbour density."""
