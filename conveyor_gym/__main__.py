"""`python -m conveyor_gym` is the `conveyor-gym` command."""

from conveyor_gym.cli.main import main

if __name__ == "__main__":
    main()
