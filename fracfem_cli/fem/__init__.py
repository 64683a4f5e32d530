"""What a domain, a mesh and a finite element space have to offer, and the records they share."""
