"""The domains: their outlines, and how they are written."""
