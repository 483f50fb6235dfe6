"""A live belt, and the advice for its drivers.

Start with `belt.py`, which decides when a move starts and which move it is. It keeps what it is
told in the record of `boxes.py`, and shows that to an agent through `sight.py`. `state.py` is the
stored form of the record, and `adviser.py` answers the one-off requests of `conveyor-gym advise`.
"""
