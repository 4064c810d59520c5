"""The primitive surfaces that shapes are made of, and the boolean rule over them."""
