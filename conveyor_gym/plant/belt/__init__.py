"""A live belt, and the advice for its drivers."""
