"""The commands: parse, call a study, show the result. Private."""
