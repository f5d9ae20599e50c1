"""The work log: services, failures and false alarms, and advice from past repairs."""
