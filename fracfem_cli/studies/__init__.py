"""Settings in, tables out: sweeps, fits, predicted laws and claims. Private."""
