"""Integrals over pieces, their surface and their contacts: rules, moments and matrices."""
