"""The one step that doubts values which parse but cannot be true."""
