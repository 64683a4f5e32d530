"""The error of an answer on an interval, and meshes that follow the solution."""
