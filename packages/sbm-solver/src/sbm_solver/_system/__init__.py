"""A problem on one space, which is set up once and solved for any number of loads."""
