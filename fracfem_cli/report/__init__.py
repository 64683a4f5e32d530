"""CSV, plots, terminal tables and the reproduction report. Private."""
