"""Data that differ from one part of a domain, or of its boundary, to the next."""
