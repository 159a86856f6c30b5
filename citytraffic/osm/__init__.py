"""OpenStreetMap, downloaded or from a file, to a Network."""
