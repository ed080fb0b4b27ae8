"""The review site: server-rendered pages over the same use cases as the command line."""
