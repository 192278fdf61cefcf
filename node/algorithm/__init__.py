"""The mathematics of a round. Arrays go in and arrays come out, for one agent or for all.

An `iteration` holds some agents' part of the `problem` and their `state`, which a `snapshot`
saves and `widening` extends. Its `method` is one of the `rules` with a `tuning`, or one of the
users' `plugins`, and it hears the other agents through its `links`. Only a user's class needs a
`link_choice`.

The `tree` is a second way to settle the same problem, and `agents` stands for either.

May import `node.costs`, and no socket.
"""
