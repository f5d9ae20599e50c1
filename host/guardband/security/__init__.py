"""Who may use the broker, for what, and how much: logins, rules, TLS and rate limits."""
