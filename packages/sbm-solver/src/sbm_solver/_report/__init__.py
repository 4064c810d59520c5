"""Self-contained HTML pages that show a solution, a problem or a part."""
