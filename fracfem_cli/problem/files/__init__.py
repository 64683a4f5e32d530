"""Files of numbers: what node files and data files share, and the reading of data files."""
