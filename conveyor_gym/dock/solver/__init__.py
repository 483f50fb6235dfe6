"""Plans for a dock whose line is known: a beam search, and how it ranks docks."""
