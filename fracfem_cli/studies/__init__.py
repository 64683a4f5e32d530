"""One module for each command: its settings, what it measures, its tables and panels."""
