"""What the standards' tables ask for each kind of crop."""

from karez.agronomy.crops import CROPS
from karez.farm.zones import Zone
from karez.i18n.message import Message

KNOWN_CROP = Message("a known crop")  # what a rule needs when the tables have no row for a zone
_TURF = "lawn", "warm-season turf"
_VEGETABLES = (
    *("tomato", "pepper", "eggplant", "cucumber", "squash", "pumpkin", "bean", "strawberry"),
    *("onion", "garlic", "carrot", "beetroot", "lettuce", "spinach", "cabbage", "vegetable"),
)
_ROW_CROPS = "cotton", "maize", "sorghum", "soybean", "peanut", "sunflower", "potato", "sugar beet"

# The minimum wetted percentage under drip and under micro-spray: GB/T 50485 table 4.0.2.
# Where it has no figure for micro-spray, that for drip stands. Other crops are fruit trees.
_WETTED = (
    ((*_VEGETABLES, "flower"), (60, 70)),
    ((*_ROW_CROPS, "sugar cane", "alfalfa", "pasture"), (60, 60)),
    (("wheat", "winter wheat"), (90, 90)),
    (_TURF, (100, 100)),
    (("tree",), (25, 40)),
)
_FRUIT_WETTED = 30, 40
_LANDSCAPE_TREE = {"drip": 20, "bubbler": 20, "mini-tube": 25, "micro-spray": 30}  # CECS 243 4.2.1


def _is_crop(zone: Zone, *names: str) -> bool:
    crop = CROPS.find(zone.crop)
    return any(crop is CROPS.find(name) for name in names)


def is_turf(zone: Zone) -> bool:
    return zone.use == "sports-turf" or _is_crop(zone, *_TURF)


def min_wetted_percent(zone: Zone) -> float | None:
    """None when the crop is not known."""
    if is_turf(zone) or (zone.use == "landscape" and _is_crop(zone, "shrub")):
        return 100
    if zone.use == "landscape" and _is_crop(zone, "tree"):
        return _LANDSCAPE_TREE[zone.method]
    if CROPS.find(zone.crop) is None:
        return None
    drip, spray = next((row for names, row in _WETTED if _is_crop(zone, *names)), _FRUIT_WETTED)
    return spray if zone.method == "micro-spray" else drip


def atomisation_range(zone: Zone) -> tuple[int, int] | None:
    """GB/T 50085 table 4.2.7; None when the crop is not known."""
    if is_turf(zone) or _is_crop(zone, "alfalfa", "pasture"):
        return 2000, 3000
    if _is_crop(zone, *_VEGETABLES, "flower"):
        return 4000, 5000
    return (3000, 4000) if CROPS.find(zone.crop) else None
