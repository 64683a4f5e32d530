"""One module for each geometry, and the choice between them."""
