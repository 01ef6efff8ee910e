"""Both passes as Triton kernels: log values, width by width, with threads along cells."""
