"""What each piece of a tree adds to the error of a result."""
