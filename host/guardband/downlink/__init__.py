"""The state that the host sends to nodes.

`outbox` numbers each node's tolerance sets, `publisher` sends all state that has changed, and
`confirmation` says whether a node has applied it.
"""
