"""Results for people: terminal tables, progress, plots and the HTML page."""
