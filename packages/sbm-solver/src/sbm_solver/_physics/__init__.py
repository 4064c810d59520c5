"""Problems as users state them. Nothing here knows of grids or methods."""
