"""The problem itself: its limits, its rules, its lines and what an agent may know."""
