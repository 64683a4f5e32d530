"""Node files."""
