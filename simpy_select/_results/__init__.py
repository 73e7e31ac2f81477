"""From evidence to figures, and from those to text, tables, plots and the page."""
