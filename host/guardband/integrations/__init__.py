"""Other systems that are told about the site."""
