"""The Python side of the R package, and the generator of its functions. Not for direct use."""
