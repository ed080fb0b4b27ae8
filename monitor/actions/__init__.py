"""What people do with a trial. Each action owns its transactions."""
