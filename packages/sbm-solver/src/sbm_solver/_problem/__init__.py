"""What the problems of all physics share, before there is a grid."""
