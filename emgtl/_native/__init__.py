"""Our C kernels, and the helper that compiles them on first use."""
