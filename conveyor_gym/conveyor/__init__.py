"""The paper's problem: one conveyor and one forklift. docs/concepts.md has the rules."""
