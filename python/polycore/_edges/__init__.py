"""What the optional edges for Dask, JAX and PyTorch are built on."""
