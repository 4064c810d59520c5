"""The boundary of any shape as one closed surface of facets, which may be curved."""
