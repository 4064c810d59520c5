"""Shapes and their surrogate domains."""
