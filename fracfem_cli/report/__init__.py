"""Writes and draws any table or panel. No study is known here by name."""
