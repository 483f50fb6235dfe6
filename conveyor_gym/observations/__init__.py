"""What an agent is shown: the `View`, and each way to turn what it holds into arrays."""
