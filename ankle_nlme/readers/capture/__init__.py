"""Motion capture: from marker or segment trials to the plain table."""
