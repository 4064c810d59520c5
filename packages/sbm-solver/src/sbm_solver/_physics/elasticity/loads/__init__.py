"""The loads of an elastic part, as the data that an operator takes."""
