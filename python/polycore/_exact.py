"""The path by which pickles of format 1 name `exact_array`."""

from polycore._base.exact import exact_array

__all__ = ["exact_array"]
