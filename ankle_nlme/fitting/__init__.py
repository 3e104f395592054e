"""Options and a design in, one frozen record of estimates out."""
