"""How the conditions and the bodies of a model lie on its surface, found without a solve."""
