"""Reading a file as a table of typed cells."""
