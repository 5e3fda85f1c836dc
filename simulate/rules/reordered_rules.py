"""The earlier names, until each caller imports them from their own modules."""

from simulate.rules.by_remaining import ByRemaining as ByRemaining
from simulate.rules.lattice import Lattice as Lattice
from simulate.rules.lattice import Optimum as Optimum
from simulate.rules.lattice import in_turn as in_turn
from simulate.rules.tour import Tour as Tour
