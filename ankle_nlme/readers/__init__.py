"""Read files into a `Study`: tables of rotations in `tables`, and motion capture in `capture`."""
