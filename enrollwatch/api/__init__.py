"""The functions that the enrollwatch package exports."""
