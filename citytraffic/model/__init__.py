"""Plain immutable data and its checks."""
