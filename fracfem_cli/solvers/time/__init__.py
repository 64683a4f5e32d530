"""Problems in time: the ordinary equations, a scheme, and the controller of its steps."""
