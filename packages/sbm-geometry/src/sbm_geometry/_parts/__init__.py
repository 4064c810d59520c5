"""The named parts of a shape, which are bodies and patches, and the units of its files."""
