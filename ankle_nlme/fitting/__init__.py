"""The single-ankle solver, the PLME and LME loop, their results and diagnostics."""
