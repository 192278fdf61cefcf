"""The two things that can hold agents' problem and state: one for gossip, and one for the tree."""

from node.algorithm.iteration import Iteration
from node.algorithm.tree.agents import TreeAgents

Agents = Iteration | TreeAgents
