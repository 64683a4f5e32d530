"""Error estimates, and the loop that refines a mesh until a target is met."""
