"""Models: what rates a choice gives, on the host and on the device."""
