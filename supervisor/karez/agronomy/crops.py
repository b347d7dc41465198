"""Crop defaults.

Coefficients, stages and depletion follow FAO-56 tables 11, 12 and 22. A crop with no one
calendar has one coefficient all year. Winter wheat's and strawberry's stages, and all of tobacco,
shrubs, flowers and trees, are estimates. Depths are those that irrigation manages (DB45/T 952
table 12), which are less than the deepest roots. Wetted shares lie within GB/T 50485 table 4.0.2.
"""

from typing import NamedTuple

from karez.agronomy.names import NameIndex


class Crop(NamedTuple):
    """A crop's default parameters."""

    kc: tuple[float, float, float]  # initial, mid-season, end
    stage_days: tuple[int, int, int, int]  # initial, development, mid-season, late
    planted: tuple[int, int]  # month and day, north of the equator
    root_depth_m: float
    allowed_depletion: float
    drip_percent: float  # the share of the soil that is wetted
    spray_percent: float
    is_annual: bool = False  # its roots start shallow


def _evergreen(kc: float, root_m: float, depletion: float, drip: float, spray: float) -> Crop:
    return Crop((kc, kc, kc), (90, 90, 93, 93), (1, 1), root_m, depletion, drip, spray)


_TREE = (20, 70, 90, 30), (4, 1), 0.7
_ROWS, _BEDS, _DENSE = (65, 85, True), (75, 85, True), (95, 100, True)

DEFAULT_CROP = _evergreen(1.0, 0.4, 0.5, 60, 80)

CROPS = NameIndex(
    {
        "apple, pear, cherry, 苹果, 梨, 樱桃": Crop((0.45, 0.95, 0.7), *_TREE, 0.5, 40, 50),
        "fruit, orchard, peach, apricot, plum, nectarine, jujube, 果树, 桃, 杏, 李, 枣": Crop(
            (0.45, 0.9, 0.65), *_TREE, 0.5, 40, 50
        ),
        "almond, 扁桃, 巴旦木": Crop((0.4, 0.9, 0.65), *_TREE, 0.4, 40, 50),
        "walnut, 核桃": Crop((0.5, 1.1, 0.65), (20, 10, 130, 30), (4, 10), 0.7, 0.5, 40, 50),
        "pistachio, 开心果": Crop((0.4, 1.1, 0.45), (20, 60, 30, 40), (4, 1), 0.7, 0.4, 40, 50),
        "kiwi, kiwifruit, 猕猴桃": Crop((0.4, 1.05, 1.05), *_TREE, 0.35, 40, 55),
        "citrus, orange, lemon, mandarin, 柑橘, 橙, 柠檬": _evergreen(0.7, 0.7, 0.5, 40, 50),
        "olive, 橄榄, 油橄榄": _evergreen(0.7, 0.7, 0.65, 35, 50),
        "avocado, 牛油果": Crop((0.6, 0.85, 0.75), *_TREE, 0.7, 40, 50),
        "banana, 香蕉": _evergreen(1.1, 0.5, 0.35, 50, 60),
        "tea, 茶": _evergreen(1.0, 0.6, 0.4, 50, 70),
        "coffee, 咖啡": _evergreen(0.95, 0.6, 0.4, 40, 60),
        "grape, table grape, 葡萄": Crop(
            (0.3, 0.85, 0.45), (20, 50, 75, 60), (4, 1), 0.6, 0.35, 40, 55
        ),
        "wine grape, vine, grapevine, vineyard, 酿酒葡萄": Crop(
            (0.3, 0.7, 0.45), (30, 60, 40, 80), (4, 1), 0.6, 0.45, 40, 55
        ),
        "berry, blueberry, raspberry, 蓝莓, 树莓": Crop(
            (0.3, 1.05, 0.5), (20, 50, 75, 60), (4, 1), 0.5, 0.5, 40, 60
        ),
        "cotton, 棉花": Crop((0.35, 1.18, 0.6), (30, 50, 55, 45), (4, 15), 0.6, 0.65, *_ROWS),
        "maize, corn, 玉米": Crop((0.3, 1.2, 0.5), (30, 40, 50, 30), (4, 20), 0.5, 0.55, *_ROWS),
        "sorghum, 高粱": Crop((0.3, 1.05, 0.55), (20, 35, 40, 30), (5, 15), 0.5, 0.55, *_ROWS),
        "wheat, spring wheat, barley, oat, 小麦, 春小麦, 大麦, 燕麦": Crop(
            (0.3, 1.15, 0.25), (20, 25, 60, 30), (3, 20), 0.5, 0.55, *_DENSE
        ),
        "winter wheat, 冬小麦": Crop(
            (0.4, 1.15, 0.25), (140, 50, 45, 25), (10, 5), 0.5, 0.55, *_DENSE
        ),
        "soybean, soy, soya, 大豆": Crop(
            (0.4, 1.15, 0.5), (20, 30, 60, 25), (5, 10), 0.5, 0.5, *_ROWS
        ),
        "peanut, groundnut, 花生": Crop(
            (0.4, 1.15, 0.6), (35, 45, 35, 25), (5, 1), 0.4, 0.5, *_ROWS
        ),
        "sunflower, 向日葵": Crop((0.35, 1.1, 0.35), (25, 35, 45, 25), (4, 25), 0.6, 0.45, *_ROWS),
        "potato, 马铃薯, 土豆": Crop(
            (0.5, 1.15, 0.75), (30, 35, 50, 30), (4, 15), 0.4, 0.35, *_ROWS
        ),
        "sugar beet, beet, 甜菜": Crop(
            (0.35, 1.2, 0.7), (50, 40, 50, 40), (4, 10), 0.5, 0.55, *_ROWS
        ),
        "beetroot, table beet, 红菜头": Crop(
            (0.5, 1.05, 0.95), (15, 25, 20, 10), (4, 15), 0.3, 0.5, *_BEDS
        ),
        "sugar cane, 甘蔗, 糖料蔗": Crop(
            (0.4, 1.25, 0.75), (30, 50, 180, 60), (3, 1), 0.4, 0.65, 70, 75
        ),
        "tobacco, 烟草": Crop((0.5, 1.15, 0.8), (20, 30, 30, 30), (5, 1), 0.4, 0.5, 40, 50, True),
        "tomato, 番茄, 西红柿": Crop((0.6, 1.15, 0.8), (30, 40, 45, 30), (4, 25), 0.4, 0.4, *_BEDS),
        "pepper, chilli, 辣椒, 甜椒": Crop(
            (0.6, 1.05, 0.9), (30, 35, 40, 20), (5, 1), 0.3, 0.3, *_BEDS
        ),
        "eggplant, aubergine, 茄子": Crop(
            (0.6, 1.05, 0.9), (30, 45, 40, 25), (5, 1), 0.3, 0.45, *_BEDS
        ),
        "squash, zucchini, 西葫芦": Crop(
            (0.5, 0.95, 0.75), (20, 30, 25, 15), (5, 15), 0.3, 0.5, *_BEDS
        ),
        "pumpkin, winter squash, 南瓜": Crop(
            (0.5, 1.0, 0.8), (25, 35, 35, 25), (5, 15), 0.3, 0.35, *_BEDS
        ),
        "cucumber, 黄瓜": Crop((0.6, 1.0, 0.75), (20, 30, 40, 15), (5, 15), 0.3, 0.5, *_BEDS),
        "watermelon, 西瓜": Crop(
            (0.4, 1.0, 0.75), (20, 30, 30, 30), (5, 1), 0.3, 0.4, 45, 60, True
        ),
        "melon, 甜瓜, 哈密瓜, 瓜类": Crop(
            (0.5, 1.05, 0.75), (25, 35, 40, 20), (5, 1), 0.3, 0.4, 45, 60, True
        ),
        "garlic, 大蒜": Crop((0.7, 1.0, 0.7), (15, 25, 70, 40), (4, 1), 0.3, 0.3, *_BEDS),
        "onion, 洋葱": Crop((0.7, 1.05, 0.75), (15, 25, 70, 40), (4, 1), 0.3, 0.3, *_BEDS),
        "bean, green bean, 菜豆": Crop(
            (0.5, 1.05, 0.9), (20, 30, 30, 10), (5, 1), 0.3, 0.45, *_BEDS
        ),
        "strawberry, 草莓": Crop((0.4, 0.85, 0.75), (20, 30, 90, 30), (3, 20), 0.25, 0.2, 75, 85),
        # Sown many times a year, so they have no one calendar.
        "lettuce, 生菜": _evergreen(1.0, 0.25, 0.3, 75, 85),
        "spinach, 菠菜": _evergreen(1.0, 0.25, 0.2, 75, 85),
        "carrot, 胡萝卜": _evergreen(1.05, 0.3, 0.35, 75, 85),
        "cabbage, broccoli, 白菜, 甘蓝": _evergreen(1.05, 0.3, 0.45, 75, 85),
        "vegetable, 蔬菜": _evergreen(1.05, 0.3, 0.4, 75, 85),
        "alfalfa, lucerne, 苜蓿, 紫花苜蓿": _evergreen(0.95, 0.6, 0.55, 65, 100),
        "pasture, 牧草": _evergreen(0.95, 0.5, 0.6, 65, 100),
        "lawn, turf, grass, cool-season turf, 草坪, 冷季型草坪": _evergreen(
            0.95, 0.3, 0.4, 100, 100
        ),
        "warm-season turf, 暖季型草坪": _evergreen(0.85, 0.3, 0.5, 100, 100),
        "shrub, hedge, 灌木, 绿篱": _evergreen(0.6, 0.5, 0.5, 35, 60),
        "flower, rose, 花卉, 月季": _evergreen(0.8, 0.3, 0.4, 75, 85),
        "tree, 乔木": _evergreen(0.6, 0.7, 0.5, 30, 50),
    }
)
