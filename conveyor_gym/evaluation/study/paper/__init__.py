"""The paper's benchmark, and the parts of a report that compare a study with the paper."""
