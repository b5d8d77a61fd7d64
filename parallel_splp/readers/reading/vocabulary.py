"""What headers and cells say, going by the words that people use."""

import re

from parallel_splp.geometry.units import UNITS, Unit
from parallel_splp.model.site_columns import SITE_COLUMNS, Names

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
    "demand": Names("demand", "quantity qty volume weight population pop", "demand"),
    "fixed_cost": Names(
        "fixedcost fixedcosts openingcost setupcost buildcost",
        "fixed",
        "fixedcost fixedcosts openingcost setupcost buildcost",
    ),
    "handling_cost": Names(""),  # These have no usual names, so only the user gives them.
    "lat_lon": Names(""),
    "lon_lat": Names(""),
    "x_y": Names(""),
    "unused": Names(""),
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
NO_LIMIT = (
    "unlimited",
    "no limit",
    "nolimit",
    "infinite",
    "∞",
    "-",
    "nan",
    "na",
    "n/a",
    "null",
    "none",
)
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
        "longitude x y fid oid objectid shape area perimeter",
    )
)
BY_THE_UNIT = re.compile(
    r"\b(var|variable|handling|freight|unit ?cost)\b"
    r"|(cost|price|fee|[$€£]).*(\bper\b|/) *(?!year|annum|yr|month|week|day|site|a\b)\w",
    re.IGNORECASE,
)
_NOT_A_QUANTITY = {"id", "name", "code", "point", "node", "zone", "rank", "type", "class", "date"}


def simplify(header: str) -> str:
    """'Fixed cost (EUR)' and 'fixed_cost' are the same header."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", header.casefold())


def words(header: str) -> list[str]:
    """Each word of 'Total_TravelTime', and each two in a row."""
    single = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]).casefold())
    return single + [first + second for first, second in zip(single, single[1:], strict=False)]


def end_of(header: str) -> int | None:
    """How surely the header names sites (2) or customers (-2); None if it names no place."""
    return _END_OF[found[1]] if (found := _END.fullmatch(simplify(header))) else None


def leaning(text: str) -> int:
    """The same for any text, such as 'Site 3' or 'from warehouse'; 0 if it says both or neither."""
    scores = {end_of(word) or 0 for word in words(text)} | {0}
    return (
        min(scores) + max(scores)
        if abs(min(scores) + max(scores)) != 1 or 0 in (min(scores), max(scores))
        else 0
    )


def label_leaning(ids: list[str]) -> int:
    """What ids such as 'Site 1', 'Site 2' say, if they all say the same."""
    said = {leaning(name) for name in ids[:50]}
    return said.pop() if len(said) == 1 else 0


def roles() -> dict[str, Names]:
    """What a column can be, and the headers by which each role is known."""
    return _FIXED_ROLES | {column.role: column.headers for column in SITE_COLUMNS}


def fit(header: str, role: str) -> int:
    """3 for a sure name of the role, 2 if it contains a telling word, 1 for a likely name."""
    names = roles()[role]
    simple = simplify(header)
    said = set(words(header))
    if simple in names.sure.split():
        return 3
    if said & set(names.contains.split()) and not said & _NOT_A_QUANTITY:
        return 0 if role == "cost" and fit(header, "fixed_cost") else 2
    return int(simple in names.likely.split())


def unit_in(header: str) -> Unit | None:
    """The one unit that a header such as 'Total_Miles' or 'time (s)' names, unless it is a rate."""
    said = words(header)
    if "per" in said or re.search(r"/ *(km|mi|min|h)\b", header) or {*said} & COST_WORDS - {"cost"}:
        return None
    # A short word comes last or in brackets; 'min time' is no time in minutes.
    closing = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())[1:][
        -1:
    ]
    units = {UNITS[k] for k in said if k in UNITS and (len(k) > 3 or k == "km" or k in closing)}
    return units.pop() if len(units) == 1 else None


def is_known(header: str) -> bool:
    if end_of(header) is not None or simplify(header) in LIST_IDS:
        return True
    return any(simplify(header) in " ".join(names).split() for names in roles().values())
