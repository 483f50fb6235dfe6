from benchmarks.timing import describe_ratios


def test_a_ratios_interval_is_taken_on_a_log_scale():
    # The logs to base 2 are -1 and 1 four times each: a margin of 2.365 * 0.378 around 0.
    assert (
        describe_ratios([0.5, 2] * 4, as_cost=False) == "1.00× as fast (0.538 to 1.86; worst 0.500)"
    )
    assert (
        describe_ratios([0.004] * 3, as_cost=True)
        == "0.00400× the time (0.00400 to 0.00400; worst 0.00400)"
    )
