"""When the events of an event-driven trial will come. Arms are pooled, since none is ever read."""
