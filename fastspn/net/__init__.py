"""Nets as data: elements, the expression language and validation. No Numba and no files."""
