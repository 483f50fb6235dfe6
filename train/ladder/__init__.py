"""The ladder: standard learners that are shown more and more, as reference results."""
