"""How the kernels of every package are compiled and cached. It is here because the lowest has kernels too."""
