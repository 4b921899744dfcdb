"""A small import for each kind of notice, and for each way in which its sentence can run.

An example is named for its kind, with a variant after a slash. It has its files, of which the first is the network,
and its options. Maps in tables are drawn in metres.
"""

import json

FLAT = {"coordinate_unit": "m", "length_unit": "m"}
TO_C = FLAT | {"exits": "c"}
NODES = "id,x,y\na,0,0\nb,1000,0\nc,2000,0\nd,1000,2000\ne,1000,3\nf,1000,-500\n"
ROAD = "from,to,oneway\na,b,no\nb,c,no\n"
GMNS = {
    "g/link.csv": "link_id,from_node_id,to_node_id,directed\nab,a,b,1\nbc,b,c,1\nbd,b,d,1\n",
    "g/node.csv": "node_id,x_coord,y_coord,zone_id\na,0,0,z\nb,1000,0,\nc,2000,0,\nd,1000,2000,\n",
}
AT_A = {"p.csv": "node_id,people\na,10\n"}
AT_1 = {"p.csv": "node_id,people\n1,10\n"}
PEOPLE = {"population": "p.csv"}
PRIMARY = {"highway": "primary"}


def table(links=ROAD):
    return {"links.csv": links, "nodes.csv": NODES}


def chain(columns, cells):
    """Twelve roads in a row, from node 0 to node 12."""
    rows = "".join(f"{node},{node + 1},500{cells}\n" for node in range(12))
    return {"links.csv": f"from,to,length_m{columns}\n{rows}"}


def osm(*ways, missing=(), node_tags=None, at=(0, 0)):
    """Node N lies N / 100 degrees east of `at`, which on the equator is 1,112 m from the next."""

    def xml(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

    parts = []
    for node in sorted({node for nodes, _ in ways for node in nodes} - set(missing)):
        tags = xml((node_tags or {}).get(node, {}))
        parts.append(f'<node id="{node}" lat="{at[1]}" lon="{at[0] + node / 100}">{tags}</node>')
    for number, (nodes, tags) in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
        parts.append(f'<way id="{number}">{refs}{xml({"highway": "residential", **tags})}</way>')
    return {"map.osm": f"<osm>{''.join(parts)}</osm>"}


def street(last, **tags):
    return osm(*(([node, node + 1], tags) for node in range(1, last)))


def areas(*spans):
    """Boxes on the equator, each as its western and eastern longitude and its columns."""
    features = []
    for west, east, columns in spans:
        ring = [[west, -0.02], [east, -0.02], [east, 0.02], [west, 0.02], [west, -0.02]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": columns, "geometry": geometry})
    return {"areas.geojson": json.dumps({"type": "FeatureCollection", "features": features})}


def with_more(files, xml):
    return {"map.osm": files["map.osm"].replace("</osm>", f"{xml}</osm>")}


def cut_off_by(tags, link=(2, 3), **more):
    """Ten people at node 1, whose only way to the exit at node 4 is Link."""
    files = osm(([1, 2], {}), (link, {"name": "Link", **tags}), ([3, 4], {}), **more)
    return files | AT_1, PEOPLE | {"exits": "4"}


_CENSUS = (
    street(4)
    | areas((0, 0.015, {"GEOID": "1"}), (0.015, 0.035, {"GEOID": "2"}))
    | {"p.csv": "GEOID,people\n1,10\n9,5\n"},
    PEOPLE | {"exits": "4", "zones": "areas.geojson"},
)
_TNTP = "<NUMBER OF LINKS> 1\n<END OF METADATA>\n~ init term capacity length free_flow_time ;\n1 2 1000 1 1 ;\n"
_OSMNX = "u,v,key,osmid,highway,oneway,lanes,length\n"
_HOUSE = (
    '<node id="90" lat="0.0001" lon="0.01"/><node id="91" lat="0.0002" lon="0.01"/>'
    '<node id="92" lat="0.0002" lon="0.0101"/><way id="90"><nd ref="90"/><nd ref="91"/><nd ref="92"/><nd ref="90"/>'
    '<tag k="building" v="house"/></way>'
)
_RIVER = (
    '<node id="90" lat="-0.01" lon="0.025"/><node id="91" lat="0.01" lon="0.025"/>'
    '<way id="90"><nd ref="90"/><nd ref="91"/><tag k="waterway" v="river"/></way>'
)
_CENTROIDS = "node_id,x_coord,y_coord,node_type\na,0,0,centroid\nb,1000,0,centroid\nc,2000,0,\nd,1000,2000,\n"

EXAMPLES = {
    "map_not_utf8": ({"map.osm": street(2, name="Allée")["map.osm"].encode("cp1252")}, {"exits": "2"}),
    "unused_defaults_column": (
        table() | {"own.csv": "class,lanes,colour\nprimary,2,red\n"},
        TO_C | {"defaults": "own.csv"},
    ),
    "unread_road_column": (table("from,to,oneway,nlanes\na,b,no,2\nb,c,no,2\n"), TO_C),
    "no_direction_column": (table("from,to\na,b\nb,c\n"), TO_C),
    "undirected_graph": (table(_OSMNX + "a,b,0,1,primary,False,,1000\nb,c,0,2,primary,True,,1000\n"), TO_C),
    "nodes_read_as_one": ({"links.csv": "from,to,length_m,oneway\n1,2,500,no\n1.0,3,500,no\n"}, {"exits": "2"}),
    "odd_length_unit": (table("from,to,oneway,length\na,b,no,3000\nb,c,no,3000\n"), TO_C),
    "odd_length_unit/no map": (
        {"links.csv": "from,to,length,oneway\na,c,500,no\n"},
        {"exits": "c", "length_unit": "km"},
    ),
    "odd_time_unit": ({"toy_net.tntp": _TNTP}, {"exits": "2", "time_unit": "h", "length_unit": "m"}),
    "movements_not_read": (GMNS | {"g/movement.csv": "node_id,ib_link_id\nb,ab\n"}, TO_C),
    "faulty_movements": (GMNS | {"g/movement.csv": "node_id,ib_link_id,ob_link_id\nb,ab,xy\n"}, TO_C),
    "turn_bans_lifted": (GMNS | AT_A | {"g/movement.csv": "node_id,ib_link_id,ob_link_id\nb,ab,bd\n"}, TO_C | PEOPLE),
    "roads_break_off": (
        osm(*(([node, node + 1, 9], {}) for node in (1, 2, 3, 4)), missing=[9]),
        {"exits": "5"},
    ),
    "roads_nearly_meet": (
        table('from,to,oneway,wkt\na,c,no,"LINESTRING (0 0, 2000 0)"\nd,e,no,"LINESTRING (1000 2000, 1000 3)"\n')
        | AT_A,
        TO_C | PEOPLE,
    ),
    "odd_length": (table("from,to,oneway,name,length_m\na,b,no,Main,100\nb,c,no,,1000\n"), TO_C),
    "odd_speed": (table("from,to,oneway,speed_kmh\na,b,yes,1\nb,c,yes,1\nd,b,yes,1\n"), TO_C),
    "odd_capacity": (table("from,to,oneway,capacity\na,b,no,50\nb,c,no,1000\n"), TO_C),
    "road_listed_twice": (table("from,to,oneway\na,b,yes\na,b,yes\nb,c,no\n"), TO_C),
    "open_only_at_times": (street(2, name="Ford Road", ford="yes", seasonal="summer"), {"exits": "2"}),
    "zero_capacity": (table("from,to,oneway,capacity\na,b,yes,0\nb,c,yes,900\n") | AT_A, TO_C | PEOPLE),
    "lanes_of_merged_ways": (table(_OSMNX + 'a,c,0,"[1, 2]",primary,True,3,2000\n'), TO_C),
    "no_reversible_road": (table("from,to,oneway,reversible\na,b,no,0\nb,c,no,0\n"), TO_C),
    "every_road_one_way": (chain("", ""), {"exits": "12", "rows": "directed"}),
    "lanes_seem_doubled": (
        chain(",oneway,class,lanes", ",no,residential,2"),
        {"exits": "12", "lanes_per": "direction"},
    ),
    "driving_side_in_doubt": (osm(([1, 2], {}), at=(114.1, 22.53)), {"exits": "2"}),
    "dead_end_exit": (street(5, name="Mill Lane"), {"circle": "0.01,0,1.5"}),
    "dead_end_exit/no name": (street(5), {"circle": "0.01,0,1.5"}),
    "exit_road_ends_soon": (street(7, **PRIMARY), {"circle": "0.03,0,1.5"}),
    "exit_road_ends_soon/all": (street(3, **PRIMARY), {"circle": "0.01,0,1.5"}),
    "no_road_leads_on": (table("from,to,oneway\na,b,no\nc,b,yes\nb,f,no\nf,a,no\n"), FLAT | {"circle": "1500,0,1.2"}),
    "shelters_too_small": (table() | {"s.csv": "node_id,capacity\nc,60\n"}, FLAT | {"shelters": "s.csv"}),
    "unreached_destinations": (table(ROAD + "d,b,yes\n"), FLAT | {"exits": "c,d"}),
    "unreached_destinations/closed": (
        table("from,to,oneway,capacity\na,b,no,900\nb,c,yes,0\n"),
        FLAT | {"exits": "b,c"},
    ),
    "unreached_destinations/cut off": cut_off_by({"access": "private"}),
    "stranded_stay/private": cut_off_by({"access": "private"}),
    "stranded_stay/barrier": cut_off_by({}, link=(2, 5, 3), node_tags={5: {"barrier": "gate", "locked": "yes"}}),
    "stranded_stay/water": (with_more(osm(([1, 2], {}), ([3, 4], {})), _RIVER) | AT_1, PEOPLE | {"exits": "4"}),
    "stranded_stay/track": cut_off_by({"highway": "track", "access": "private"}),
    "stranded_stay/path": cut_off_by({"highway": "path"}),
    "stranded_stay/ferry": cut_off_by({"highway": "", "route": "ferry"}),
    "stranded_stay/one-way": cut_off_by({"oneway": "-1"}),
    "stranded_stay/breaks off": (
        osm(([1, 2, 9], {"name": "Link"}), ([3, 4], {}), missing=[9]) | AT_1,
        PEOPLE | {"exits": "4"},
    ),
    "stranded_stay/closed": (
        table("from,to,oneway,capacity\na,b,yes,0\nb,c,yes,900\n") | AT_A,
        TO_C | PEOPLE | {"unreachable": "keep"},
    ),
    "stranded_stay/centroid": (
        GMNS | AT_A | {"g/node.csv": _CENTROIDS},
        TO_C | PEOPLE | {"unreachable": "keep"},
    ),
    "stranded_stay/ends too soon": (
        osm(([1, 2], PRIMARY), *(([node, node + 1], PRIMARY) for node in range(3, 9))),
        {"circle": "0.03,0,1.5", "beyond": 1},
    ),
    "stranded_stay/two causes": (
        osm(
            *(([node, node + 1], {}) for node in (1, 3, 5, 8)),
            ([2, 8], {"name": "Oak", "access": "private"}),
            ([4, 8], {"name": "Elm", "access": "private"}),
        ),
        {"exits": "9", "evacuees": 70},
    ),
    "stranded_are_moved": (table("from,to,oneway\na,d,no\nb,c,no\n") | AT_A, TO_C | PEOPLE),
    "stranded_are_moved/few": (
        cut_off_by({"access": "private"})[0] | {"p.csv": "node_id,people\n1,1\n3,99\n"},
        PEOPLE | {"exits": "4", "unreachable": "move"},
    ),
    "moved_off_motorway": (
        osm(([1, 2], {"highway": "motorway"}), ([2, 3], {}), ([3, 4], {})) | AT_1,
        PEOPLE | {"exits": "4"},
    ),
    "far_from_any_road": (table() | {"p.csv": "x,y,people\n0,1500,10\n-2000,-1500,7\n"}, TO_C | PEOPLE),
    "people_of_unknown_zones": (GMNS | {"p.csv": "zone_id,people\nz,1000\ny,4\n"}, TO_C | PEOPLE),
    "people_in_no_zone": (
        street(3) | areas((0, 0.015, {"zone": "West"})),
        {"exits": "3", "zones": "areas.geojson"},
    ),
    "few_buildings_mapped": (
        with_more(street(5), _HOUSE),
        {"exits": "5", "spread": "buildings"},
    ),
    "census_rows_without_area": _CENSUS,
    "areas_without_census_row": _CENSUS,
    "population_covers_part": (
        street(5) | areas((0, 0.02, {"people": 50})),
        {"circle": "0.02,0,1.5", "population": "areas.geojson"},
    ),
    "population_overlaps": (
        street(3) | areas((0, 0.025, {"people": 50}), (0, 0.025, {"people": 80})),
        {"exits": "3", "population": "areas.geojson"},
    ),
    "departure_times_unused": (table() | {"p.csv": "node_id,people,depart\na,10,5\n"}, TO_C | PEOPLE),
    "first_departure_late": (
        table() | {"p.csv": "node_id,people,depart\na,10,14:00:00\n"},
        TO_C | PEOPLE | {"departures": "depart"},
    ),
}
