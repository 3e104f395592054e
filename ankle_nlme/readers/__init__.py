"""Files to a `Study`: tables of rotations in one folder, motion capture in another."""
