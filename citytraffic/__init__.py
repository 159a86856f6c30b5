"""Traffic simulation and signal timing on real street maps."""
