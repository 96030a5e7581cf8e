"""The toolkit for kernels: the vector type, memory, the DCT, the compiler and its cache, and strips."""
