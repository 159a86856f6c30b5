"""What the map does not say: trips, preferences, default timings and the fit to counts."""
