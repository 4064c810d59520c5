"""What holds an elastic part: what that leaves free, and what it carries."""
