"""Integrals of fields and of terms in u over triangles."""
