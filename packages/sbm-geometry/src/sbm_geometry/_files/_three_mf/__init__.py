"""From a 3MF archive to placed meshes. lib3mf is imported only when one is read."""
