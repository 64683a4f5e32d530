"""YAML, flags, formulas and node files, read into frozen settings. Private."""
