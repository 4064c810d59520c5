"""What users read off a solution."""
