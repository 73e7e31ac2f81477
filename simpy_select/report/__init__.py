"""A result as text, plots and a page. Plotting libraries load only when a plot is asked for."""
