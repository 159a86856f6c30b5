"""Files in and out: counts, signal plans, SUMO, saved scenarios and results."""
