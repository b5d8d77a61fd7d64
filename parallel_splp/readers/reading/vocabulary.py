"""What headers and cells say, going by the words that people use."""

import re
from enum import IntEnum

from parallel_splp.geometry.units import UNITS, Unit
from parallel_splp.model.place_columns import Names, all_columns, simplify

_SUFFIX = r"(?:s|ids?|names?|code|no|nr|num|number|idx|index|key|oid|fid|label)?"
# Positive words mean a site and negative ones a customer. A 1 is also used for the other end.
_ENDS = {
    2: "site facility facilities warehouse depot plant candidate candidatesite hub dc factory "
    "factories distributioncenter distributioncentre supplier supplypoint",
    1: "store hospital clinic school station center centre branch",
    0: "origin destination orig dest from to source target src dst input "
    "start end location place node point",
    -1: "shop outlet retailer town city region area district county postcode zip zipcode address",
    -2: "customer client demandpoint demandnode consumer zone tract lsoa msoa market patient "
    "household resident",
}
_END_OF = {word: score for score, words in _ENDS.items() for word in words.split()}
_END = re.compile(f"(?:from|to|id)?({'|'.join(sorted(_END_OF, key=len, reverse=True))}){_SUFFIX}")


# The roles that tell the rows of one place apart.
OF_A_ROW = PRODUCT, SCENARIO, SCENARIO_WEIGHT = "product", "scenario", "scenario_weight"

_FIXED_ROLES = {
    "site": Names(""),
    "customer": Names(""),
    "cost": Names(
        "cost costs servicecost travelcost transportcost unitcost totalcost",
        contains=(
            "cost distance dist time traveltime duration length km kilometers miles minutes "
            "seconds metres meters impedance"
        ),
    ),
    "distance": Names(""),  # These have no usual names, so only the user gives them.
    "lat_lon": Names(""),
    "lon_lat": Names(""),
    "x_y": Names(""),
    "unused": Names(""),
    **dict.fromkeys(("plant", "from", "to", *OF_A_ROW), Names("")),
    "lat": Names("lat latitude", contains="lat latitude"),
    "lon": Names("lon longitude long lng", contains="lon longitude lng"),
    "x": Names("x easting xcoord xcoordinate", "pointx coordx eastings"),
    "y": Names("y northing ycoord ycoordinate", "pointy coordy northings"),
    "status": Names("status"),
    "existing": Names(
        "existing exists",
        "open isopen current built required forced mustopen keep predefined preselected",
        "existing exists required",
    ),
}
LIST_IDS = ("id", "name", "code", "label")
ROW_NUMBERS = ("", "objectid", "oid", "fid", "index", "row", "no", "nr", "unnamed0")
REMARKS = ("remark", "remarks", "note", "notes", "comment", "comments", "description")
CAPACITY = ("capacity", "cap", "maxcapacity", "supply")  # Of a matrix's line, which may be a place.
NO_LIMIT = ("unlimited", "no limit", "nolimit", "infinite", "∞")
NOT_STATED = ("-", "nan", "na", "n/a", "null", "none")  # In an optional column.
NO_ROUTE = ("nan", "na", "n/a", "#n/a", "<na>", "null", "none")
YES = ("y", "yes", "true", "t", "1", "x", "ja", "oui")
NO = ("", "n", "no", "false", "f", "0", "nein", "non")
STATUSES = {
    "open": ("open", "existing", "exists", "forced", "required", "current"),
    "closed": ("closed", "ruledout", "excluded", "forbidden"),
    "free": ("", "free", "candidate", "optional", "new", "potential", "proposed"),
}
# What the header of a column that is not read may give away.
COST_WORDS, AMOUNT_WORDS, LABEL_WORDS = (
    frozenset(group.split())
    for group in (
        "cost costs rent lease price fee capex opex fixed investment setup overhead budget kosten",
        "demand pop population people residents households quantity qty orders sales weight count "
        "volume units pupils patients calls visits tons tonnes",
        "id code zip zipcode postcode postal fips geoid no nr number key index rank type class "
        "category group year date phone tel fax floor z elevation altitude lat latitude lon lng "
        "longitude x y fid oid objectid shape area perimeter ref reference serial account uid gid "
        "osm uprn",
    )
)
# Amounts that plainly are no money.
NO_COST_WORDS = frozenset(
    [
        "beds",
        "seats",
        "rooms",
        "docks",
        "doors",
        "bays",
        "staff",
        "employees",
        "workers",
        "doctors",
        "teachers",
        "rating",
        "score",
        "stars",
        "priority",
        "size",
        "sqm",
        "sqft",
        "acres",
        "hectares",
        "height",
        "width",
        "depth",
        "floors",
        "age",
        "hours",
        "days",
        "minutes",
        "distance",
        "km",
        "miles",
        "percent",
        "pct",
        "share",
        "ratio",
        "density",
    ]
)
DISTANCE_WORDS = frozenset(["distance", "dist", "time", "traveltime", "duration", "length"]) | {
    word for word in UNITS if len(word) > 3 or word == "km"
}
# What a header can say that an amount is measured in. Each group is one measure.
_MEASURES = {
    "weight": "weight mass",
    "volume": "volume",
    "kg": "kg kgs kilograms",
    "tonnes": "t ton tons tonne tonnes",
    "pounds": "lb lbs",
    "litres": "l litres liters",
    "cubic metres": "cbm",
    "pallets": "pallet pallets",
    "thousands": "k thousand thousands keur teur",
    "millions": "million millions mio",
}
_MEASURE_OF = {word: name for name, spellings in _MEASURES.items() for word in spellings.split()}
_KIND_OF_MEASURE = dict.fromkeys(("kg", "tonnes", "pounds"), "weight")
_KIND_OF_MEASURE |= dict.fromkeys(("litres", "cubic metres"), "volume")
# Words that leave an amount what it is, as in 'Total annual demand'.
_QUALIFIERS = frozenset(
    [
        "total",
        "annual",
        "annually",
        "yearly",
        "monthly",
        "weekly",
        "daily",
        "hourly",
        "per",
        "in",
        "of",
        "the",
        "a",
        "year",
        "yr",
        "month",
        "week",
        "day",
        "hour",
        "pa",
        "max",
        "maximum",
        "avg",
        "average",
        "mean",
        "expected",
        "estimated",
        "forecast",
        "storage",
        "handling",
        "production",
        "operating",
        "units",
        "unit",
        "qty",
        "quantity",
        "amount",
        "value",
        "people",
        "persons",
        "patients",
        "pupils",
        "orders",
        "cases",
        "m",
        "eur",
        "usd",
        "gbp",
        "euro",
        "euros",
        "dollars",
    ]
)
BY_THE_UNIT = re.compile(
    r"\b(var|variable|handling|freight|unit ?cost)\b"
    r"|(cost|price|fee|[$€£]).*(\bper\b|/) *(?!year|annum|yr|month|week|day|site|a\b)\w",
    re.IGNORECASE,
)
_NOT_A_QUANTITY = {"id", "name", "code", "point", "node", "zone", "rank", "type", "class", "date"}


def single_words(header: str) -> list[str]:
    """'Total_TravelTime' has three."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]).casefold())


def words(header: str) -> list[str]:
    """Each word, and each two in a row."""
    single = single_words(header)
    return single + [first + second for first, second in zip(single, single[1:], strict=False)]


def end_of(header: str) -> int | None:
    """How surely the header names sites (2) or customers (-2); None if it names no place."""
    return _END_OF[found[1]] if (found := _END.fullmatch(simplify(header))) else None


def leaning(text: str) -> int:
    """The same for any text, such as 'Site 3' or 'from warehouse'; 0 if it says both or neither."""
    scores = {end_of(word) or 0 for word in words(text)} | {0}
    lowest, highest = min(scores), max(scores)
    return 0 if lowest and highest else lowest + highest


def label_leaning(ids: list[str]) -> int:
    """What ids such as 'Site 1', 'Site 2' say, if they all say the same."""
    said = {leaning(name) for name in ids[:50]}
    return said.pop() if len(said) == 1 else 0


class Fit(IntEnum):
    """How well a header fits a role."""

    NONE = 0
    LIKELY = 1
    CONTAINS = 2  # A telling word, among others.
    SURE = 3
    OWN = 4  # It is the role's own name.


def roles() -> dict[str, Names]:
    """What a column can be, and the headers by which each role is known."""
    declared = {k.role: Names("") if k.only_when_named else k.headers for k in all_columns()}
    return _FIXED_ROLES | declared


def fit(header: str, role: str) -> Fit:
    found = fit_of(header, roles()[role])
    if found == Fit.SURE and simplify(header) == simplify(role):
        return Fit.OWN
    is_fixed_cost = role == "cost" and found == Fit.CONTAINS and fit(header, "fixed_cost")
    return Fit.NONE if is_fixed_cost else found


def fit_of(header: str, names: Names) -> Fit:
    simple = simplify(header)
    said = set(words(header))
    if simple in names.sure.split():
        return Fit.SURE
    if said & set(names.contains.split()) and not said & {*_NOT_A_QUANTITY, *names.never.split()}:
        return Fit.CONTAINS
    return Fit.LIKELY if simple in names.likely.split() else Fit.NONE


def is_guess(header: str, role: str) -> bool:
    """Whether it only contains a word of the role, beside one that may change the meaning."""
    telling = roles()[role].contains
    others = (
        word for word in single_words(re.sub(r"\(.*?\)|\[.*?\]", "", header)) if word not in telling
    )
    known = {*_QUALIFIERS, *_MEASURE_OF}
    return fit(header, role) == Fit.CONTAINS and any(
        word not in known and end_of(word) is None for word in others
    )


def measures_differ(first: str, second: str) -> bool:
    """Whether two headers say that their amounts are measured in different ways."""
    one, other = (
        {_MEASURE_OF[k] for k in single_words(header) if k in _MEASURE_OF}
        for header in (first, second)
    )
    if not (one and other):
        return False
    units = [own - {"weight", "volume"} for own in (one, other)]
    if all(units):
        return units[0] != units[1]
    kinds = [{_KIND_OF_MEASURE.get(k, k) for k in own} for own in (one, other)]
    return kinds[0].isdisjoint(kinds[1])


def unit_in(header: str) -> Unit | None:
    """The one unit that a header such as 'Total_Miles' or 'time (s)' names, unless it is a rate."""
    said = words(header)
    if "per" in said or re.search(r"/ *(km|mi|min|h)\b", header) or {*said} & COST_WORDS - {"cost"}:
        return None
    # A short word comes last or in brackets; 'min time' is no time in minutes.
    closing = single_words(header)[1:][-1:]
    units = {UNITS[k] for k in said if k in UNITS and (len(k) > 3 or k == "km" or k in closing)}
    return units.pop() if len(units) == 1 else None


def is_known(header: str) -> bool:
    if end_of(header) is not None or simplify(header) in LIST_IDS:
        return True
    usual = (f"{names.sure} {names.likely} {names.contains}" for names in roles().values())
    return any(simplify(header) in names.split() for names in usual)
