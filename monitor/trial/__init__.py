"""An opened trial's services: status, alerts, the outbox, problems and upkeep."""
