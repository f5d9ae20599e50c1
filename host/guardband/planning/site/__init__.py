"""Planning for a site: inputs from its records, a class's outlook, and accepted schedules."""
