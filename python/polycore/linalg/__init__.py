"""Reductions of constant matrices and pencils."""
