"""Problem files and formulas: from the text to a problem of the library."""
