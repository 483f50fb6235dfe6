"""Plans for a conveyor whose line is known. docs/how-it-works.md gives the ideas.

Below, A is `accessible` and F is `fork`. Each module has the proofs of its own shortcuts:

    recurrence     the table's cells, why they are exact, and why most partners can be skipped
    line_table     the table of one line, and the rules that skip partners
    runs           how one position of that table holds a whole run, and how long runs are trimmed
    line_relaxed   a smaller table that ignores the reach, and when its answer is exact
    plan           reads a plan off the table, as `line_actions` reads the optimal moves
    band           the part of the table that a long line needs
    solution       chooses the table for a line, and bounds what the band cannot prove
    scenarios      chooses among the solvers of many scenarios, which start in `batch`
    soft_value     the soft minimum over a window's plans, for the agent `learned`

The kernels work on many cells at once, one in each byte, or *lane*, of a vector register. There are
64 lanes on AVX-512, 32 on AVX2, and 16 on SSE or NEON, all with the same results. The variable
CONVEYOR_GYM_LANES chooses any of those widths on any CPU.

An exhaustive search checks a plain recurrence with no shortcuts, and that recurrence checks every
method here. Neither shares code with the package. The band is checked against whole tables.

The paper uses the algorithm of Baptiste, Hertz, Linhares and Rebaine (2013). We did not have that
text, so this algorithm is our own.
"""
