"""What several geometries share: fields of the coordinates, and the integrals of them."""
