"""What several families share, and is not public. The kernels that derive cuts are in `bnc.kernels`."""
