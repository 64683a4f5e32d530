"""Settings, configs, node files, and the functions that a user gives."""
