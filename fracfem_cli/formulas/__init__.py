"""The formula language: parse, evaluate, enclose."""
