"""From findings to alerts to messages."""
