"""OpenExo as it ships, from the facts in github.com/naubiomech/OpenExo at 7871826."""
