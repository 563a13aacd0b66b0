"""Numerics on sparse Markov chains. Nothing here knows about nets."""
