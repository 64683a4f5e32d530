"""The mathematics, with no input or output. Each folder uses only those below it: see docs/."""
