"""The dock: a feeder, several spurs and several forklifts. docs/dock.md has the rules."""
