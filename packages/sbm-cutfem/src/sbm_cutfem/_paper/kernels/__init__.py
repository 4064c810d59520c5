"""The kernels of cut cells and ghost faces. `sbm_core/_simd` says how to read them."""
