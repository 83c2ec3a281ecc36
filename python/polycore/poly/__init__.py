"""Polynomial matrices, their algorithms and their equations."""
