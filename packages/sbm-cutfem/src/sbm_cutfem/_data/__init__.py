"""Data as cut cells take them: by body, by component, and where they are rough."""
