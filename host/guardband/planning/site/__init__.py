"""Planning for a site: inputs from its records, inspection schedules and the work list."""
