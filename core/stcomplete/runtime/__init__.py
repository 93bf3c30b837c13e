"""How kernels are compiled, vectorised, tuned and run on threads."""
