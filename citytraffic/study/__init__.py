"""What-if studies: edit, compare, sweep and optimise."""
