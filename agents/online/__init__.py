"""The best that an honest agent can do: exactly on short lines, and an estimate on long ones."""
