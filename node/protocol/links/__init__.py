"""A node's links to its neighbours: the updates that come in, and those that go out."""
