"""Figures, the audit and the status."""
