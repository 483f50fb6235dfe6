"""Plays agents on the same lines and compares them.

`evaluate`, in `compare`, lists its episodes with `schedule`. It hands them to the `EpisodeRunner`,
as a `study` and the `suite` do with theirs. The runner plays each `Episode` through a `Player`, in
the processes of `workers`.
"""
