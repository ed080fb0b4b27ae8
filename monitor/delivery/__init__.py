"""Handing finished messages to mail servers, chats and webhooks."""
