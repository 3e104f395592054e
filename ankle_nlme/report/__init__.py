"""Plots and the HTML page. matplotlib is imported only when something is drawn."""
