"""Each rival, its profiles and the search for its tuning. Every benchmark takes them from here."""
