"""A person's history: checks, walks and nights, and what can be done with them."""
