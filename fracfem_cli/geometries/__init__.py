"""One folder for each geometry. Code outside reaches them through `registry` alone."""
