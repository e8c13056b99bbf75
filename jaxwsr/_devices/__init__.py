"""Run jitted functions on CPUs, GPUs and TPUs, and move their arrays."""
