"""What links can have together, between a proven inner and outer boundary.

`direct`, `instantaneous` and `average` give the rates of two links. Each takes a network or any
other model, the pair of ``links`` to look at, the number of boundary ``points``, and further
options of `jaxwsr.solve`. Other links only keep their minimum rates. With ``listens_to``, the links
are streams.
`efficiency` gives the links' energy efficiencies. All points of all instances are solved in one
batch.
"""

from jaxwsr.regions._efficiency import EfficiencyRegion, efficiency
from jaxwsr.regions._rates import Region, average, direct, instantaneous

__all__ = ["EfficiencyRegion", "Region", "average", "direct", "efficiency", "instantaneous"]
