"""The public names that a user's file needs inside a node, which loads nothing else of the API."""

from etdgt._site import Site as Site
from node.algorithm.rules.attacks import Attack as Attack
from node.algorithm.rules.tracking import Algorithm as Algorithm
from node.algorithm.rules.triggers import Trigger as Trigger
from node.algorithm.state import Now as Now
from node.algorithm.state import Round as Round
from node.costs.units import ConvexCost as ConvexCost
from node.costs.units import Piecewise as Piecewise
from node.costs.units import Polynomial as Polynomial
from node.costs.units import Quadratic as Quadratic
from node.costs.units import Ramp as Ramp
from node.costs.units import Storage as Storage
from node.costs.units import Unit as Unit
from node.costs.units import Valve as Valve
from node.errors import InputError as InputError
from node.errors import RunError as RunError
from node.protocol.sites.site_data import SetPoint as SetPoint
from topologies.case import Agent as Agent
from topologies.case import Geometric as Geometric
