"""Compiled loops: free functions of arrays, which release the GIL."""
