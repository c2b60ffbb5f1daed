"""What column headers mean: synonyms, and the units written beside them."""

import re
import unicodedata
from collections.abc import Mapping

Vocabulary = Mapping[str, str]
"""Each field, and the headers that stand for it, best first, without case, spaces or punctuation."""

KILOMETRES = {"m": 1e-3, "km": 1.0, "ft": 0.0003048, "kft": 0.3048, "mi": 1.609344}
MINUTES = {"s": 1 / 60, "min": 1.0, "h": 60.0, "days": 1440.0}
KILOWATTS = {"w": 1e-3, "kw": 1.0, "mw": 1e3}
KILOMETRES_AN_HOUR = {"km/h": 1.0, "mph": 1.609344}

_UNIT_WORDS = {
    "m": "m meter meters metre metres",
    "km": "km kilometers kilometres",
    "ft": "ft feet foot usft",
    "kft": "kft",
    "mi": "mi mile miles",
    "degrees": "deg degree degrees dd wgs84",
    "s": "s sec secs seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "days": "d day days",
    "w": "w",
    "kw": "kw",
    "mw": "mw",
    "km/h": "kmh kph",
    "mph": "mph",
    "%": "pct percent percentage",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}

ID = {
    "id": "id nodeid node busid bus busname nodename name nodeno nodenumber busno busnumber poleid pole "
    "assetid asset deviceid device equipmentid child childid junction osmid label "
    "busi section sectionid"
}
POSITION = {
    "x": "x xcoord xcoordinate coordx xpos posx xposition easting east utmx pointx",
    "y": "y ycoord ycoordinate coordy ypos posy yposition northing north utmy pointy",
    "longitude": "longitude lon long lng",
    "latitude": "latitude lat",
}
STATUS = {
    "status": "status outagestatus powerstatus supplystatus meterstatus",
    "dark": "dark isdark out isout outage deenergized deenergised nopower",
    "live": "live islive energized energised haspower powered",
}
LENGTH = {"length": "length linelength sectionlength segmentlength len distance dist spanlength span"}
# Shorter words are left to nodes: on a line, "p" is power and "weight" is a length.
SECTION_VALUES = {
    "customers": "customers customercount numcustomers numberofcustomers noofcustomers nocustomers "
    "ncustomers customersserved customerrecords totalcustomers numcust numcusts custs custcount consumers "
    "households custcnt nocust metercount nummeters",
    "kw": "kw load demand peakload peakdemand",
    "fault_probability": "faultprobability probabilityoffault faultprob pfault failureprobability "
    "probabilityoffailure failureprob failprob damageprobability probability prob",
    "repair_time": "repairtime timetorepair repairduration meanrepairtime repair mttr fixtime servicetime",
    "priority": "priority priorityweight customerweight customerpriority importance criticality",
}
NODES = {
    **ID,
    "parent": "parent parentid parentnode parentnodeid parentbus parentname upstream upstreamid upstreamnode "
    "upstreambus upstreamdevice fedfrom fedby feedsfrom suppliedby suppliedfrom predecessor "
    "parentsection parentsectionid upstreamsection",
    **POSITION,
    "customers": f"{SECTION_VALUES['customers']} customer cust connections",
    "kw": f"{SECTION_VALUES['kw']} power",
    "fault_probability": f"{SECTION_VALUES['fault_probability']} p",
    "repair_time": SECTION_VALUES["repair_time"],
    "priority": f"{SECTION_VALUES['priority']} weight",
    "source": "issource source isroot root slack",
    **LENGTH,
    **STATUS,
}


def _end_headers(*words: str) -> str:
    things = ("node", "bus", "pole", "junction", "point", "structure", "terminal")
    nouns = [f"{thing}{tail}" for thing in things for tail in ("", "id", "no", "name", "number")]
    return " ".join(f"{word}{noun} {noun}{word}" for word in words for noun in nouns)


ENDS = {
    "from": "from fromnode frombus fromid fromnodeid bus1 node1 nodea busa source start startnode u "
    f"fbus fnode pac1 sendingend {_end_headers('from', 'start', 'begin', 'sending', 'source', 'upstream')}",
    "to": "to tonode tobus toid tonodeid bus2 node2 nodeb busb target end endnode v "
    f"tbus tnode pac2 receivingend {_end_headers('to', 'end', 'receiving', 'target', 'load', 'downstream')}",
}
_END_POSITIONS = {
    f"{end}_{axis}": " ".join(
        [f"{word}{name} {name}{word}" for word in words for name in POSITION[axis].split()]
        + [f"{name}{digit}" for name in POSITION[axis].split()]
    )
    for end, digit, words in (("from", 1, ("from", "start")), ("to", 2, ("to", "end")))
    for axis in POSITION
}
SWITCHING = {
    "switch_state": "normalstate normalstatus normalposition normaloperatingstatus pnope switchstate "
    "switchstatus switchposition swstatus status state switch brstatus",
    "closed": "closed isclosed inservice enabled normallyclosed",
    "open": "open isopen normallyopen normalopen",
}
EDGES = {
    **ENDS,
    "name": "name id line lineid linename edge edgeid branch section sectionid sectionname segment segmentid",
    **LENGTH,
    **SWITCHING,
    **SECTION_VALUES,
    **POSITION,
    **_END_POSITIONS,
}
ROADS = {
    **ENDS,
    **LENGTH,
    "time": "traveltime time drivetime duration minutes",
    "speed": "speed speedlimit",
    "oneway": "oneway isoneway",
}


def fold(header: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", header).casefold()))


def unit_named(text: str) -> str | None:
    return (
        "%"
        if text.strip("()[] ") == "%"
        else "degrees"
        if text.strip("()[] ") == "°"
        else _UNITS.get(fold(text))
    )


def split_unit(header: str) -> tuple[str, str | None]:
    """The folded name and the unit of "Repair time (h)" or "length_km". An unknown unit comes as written."""
    header = header[:200]
    if bracketed := re.fullmatch(r"(.+?)[(\[]\s*(?:in )?([^()\[\]]*)[)\]]\s*", header, re.DOTALL):
        return fold(bracketed[1]), unit_named(bracketed[2]) or bracketed[2]
    if header.endswith("%"):
        return fold(header), "%"
    words = re.split(r"[\s_,.-]+|(?<=[a-z])(?=[A-Z](?!$))", header)
    if len(words) > 1 and (unit := unit_named(words[-1])):
        return fold("".join(words[: -2 if words[-2] == "in" else -1])), unit
    return fold(header), None
