"""Soil defaults.

Water contents lie within FAO-56 table 19's ranges; those of a texture that it does not list are
estimates from its neighbours. Intake rates are GB/T 50085 4.2.1's; a texture that it does not list
has the rate of the next heavier one.
"""

from typing import NamedTuple

from karez.agronomy.names import NameIndex


class Soil(NamedTuple):
    """A soil texture's default parameters."""

    field_capacity_percent: float  # by volume
    wilting_point_percent: float
    intake_mmh: float


LOAM = Soil(27, 12, 12)

SOILS = NameIndex(
    {
        "sand, sandy, 砂土": Soil(12, 4.5, 20),
        "loamy sand, 壤砂土, 壤质砂土": Soil(15, 6.5, 15),
        "sandy loam, 砂壤土, 砂质壤土": Soil(23, 11, 15),
        "light loam, 轻壤土": Soil(25, 11, 12),
        "loam, loamy, medium loam, 壤土, 中壤土": LOAM,
        "silt loam, silty loam, loess, 粉壤土, 粉砂壤土, 黄土": Soil(29, 15, 10),
        "silt, 粉土, 粉砂土": Soil(32, 17, 10),
        "sandy clay loam, 砂质粘壤土": Soil(28, 16, 10),
        "clay loam, heavy loam, 粘壤土, 壤粘土, 重壤土": Soil(33, 19, 10),
        "silty clay loam, silt clay loam, 粉质粘壤土": Soil(33.5, 20.5, 8),
        "sandy clay, 砂质粘土": Soil(33, 21, 8),
        "silty clay, light clay, 粉质粘土, 轻粘土": Soil(36, 23, 8),
        "clay, heavy clay, 粘土, 中粘土, 重粘土": Soil(36, 22, 8),
    }
)
