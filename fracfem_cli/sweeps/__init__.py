"""Cases, their store, and where they run. No study is known here by name."""
