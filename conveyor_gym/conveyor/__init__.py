"""The paper's problem: one conveyor and one forklift. docs/problem.md has the rules."""
