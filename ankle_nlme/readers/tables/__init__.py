"""Read tables and arrays of rotations."""
