"""Who may use the site: dashboard accounts, broker logins and rules, TLS, and rate limits."""
