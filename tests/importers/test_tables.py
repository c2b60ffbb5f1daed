import io
import math

import openpyxl
import pytest

from tests.instances.samples import DEFAULTS, NODES, document, imported, parents, told, write
from trnrp.importers.load import load_instance
from trnrp.instances.assumptions import Assumption
from trnrp.runtime.errors import InputError

HEADER, *ROWS = NODES.splitlines()
BODY = "\n".join(ROWS)
EUROPEAN = NODES.replace(",", ";").replace(".", ",")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for number, row in enumerate(rows, start=1):
            for column, content in enumerate(row, start=1):
                value, shown_as = content if isinstance(content, tuple) else (content, "General")
                sheet.cell(number, column, value).number_format = shown_as
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_a_node_table_is_an_instance_and_its_assumptions_are_told(tmp_path):
    with pytest.warns(Assumption) as caught:
        instance = load_instance(write(tmp_path, "nodes.csv", NODES))
    assert [tuple(vars(node).values())[:-1] for node in instance.nodes] == [
        ("sub", None, 0, 0, 1, 30, 0),
        ("Müller", "sub", 1250.5, 10, 0.25, 45.5, 12),
        ("007", "Müller", 2000, -300.25, 0.07, 20, 1400),
        ("12", "Müller", 900, 2500, 0.5, 20, 3),
    ]
    assert (instance.depot_position, instance.travel.speed, instance.units.cost) == ((0, 0), 1, None)
    said = " ".join(str(warning.message) for warning in caught)
    assert 'starts at the source "sub"' in said
    assert "no known unit" in said


AS_SAVED = {
    "byte-order mark": NODES.encode("utf-8-sig"),
    "unicode text": NODES.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": NODES.encode("cp1252"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1250,5", "1.250,5").replace("1400", "1.400"),
    "thousands spaces": EUROPEAN.replace("1400", "1\xa0400"),
    "thousands commas": NODES.replace("1250.5", '"1,250.5"').replace("1400", '"1,400"'),
    "separator line": f"sep=|\n{NODES.replace(',', '|')}",
    "synonyms": f" Node ID ,Fed From,EASTING,Northing,No. of customers,P(fault),Repair time [min]\n{BODY}",
    "title and gaps": f"Feeder 7, as built\nName,North\n\n{HEADER}\n,,,\n{BODY}\n \n,,,,,,\n",
    "units row": f"{HEADER}\n,,-,-,-,-,min\n{BODY}",
    "total row": f"{NODES}Total,,,,1415,,115.5",
    "percent signs": NODES.replace("0.25,45", "25%,45").replace("0.07", "7 %"),
    "unit in a cell": NODES.replace(",1,30", ",1,0.5 h"),
    "spreadsheet ids": NODES.replace("\n12,", "\n12.0,").replace("007", '="007"'),
    "parent in another case": NODES.replace(",sub,", ",SUB,"),
    "a word for no parent": NODES.replace("sub,,", "sub,None,"),
    "typographic minus": NODES.replace("-", "−"),
    "another column": "\n".join(f"{line},notes" for line in NODES.splitlines()),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_table_as_people_save_it_gives_the_clean_instance(tmp_path, form):
    assert document(imported(tmp_path, AS_SAVED[form])) == document(imported(tmp_path, NODES))


def test_a_workbook_gives_the_clean_instance(tmp_path):
    rows = [
        ["Feeder 7"],
        [None, "ID", "Parent", "X", "Y", "Customers", "Fault probability (%)", "Repair time"],
        [None, "sub", None, 0, 0, 0, 100, 30],
        [None, "Müller", "sub", "1250,5", 10, 12, (0.25, "0%"), 45.5],
        [None, (7, "000"), "Müller", 2000, -300.25, (1400, "#,##0"), (0.07, "0.0%"), 20],
        [None, 12.0, "Müller", 900, 2500, 3, 50, "20"],
    ]
    book = workbook(notes=[["Name", "A. N. Other"]], data=rows)
    assert document(imported(tmp_path, book, "nodes.XLSX")) == document(imported(tmp_path, NODES))


def test_a_workbook_may_hold_nodes_and_edges_on_two_sheets(tmp_path):
    book = workbook(
        lines=[["id", "from", "to"], ["L1", "b", "a"]], poles=[["id", "x", "y"], ["a", 0, 0], ["b", 1.234, 0]]
    )
    result = imported(tmp_path, book, "net.xlsx", sources=["a"], **DEFAULTS)
    assert parents(result) == {"a": None, "b": "a"}
    assert result.instance.nodes[1].x == 1.234


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(tmp_path):
    book = workbook(data=[["id", "parent", "x", "y", "customers"], ["a", None, 0, 0, "=2+3"]])
    with pytest.raises(InputError, match=r"row 2.*never calculated"):
        imported(tmp_path, book, "net.xlsx", **DEFAULTS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (NODES.replace("1400", '"1,400"'), 'row 4: "customers" of node "007" is "1,400", which is ambiguous'),
        (EUROPEAN.replace("1400", "1.400"), 'is "1.400", which is ambiguous'),
        (NODES.replace("45.5", "45,5"), "row 3: has 8 cells, and the header has 7"),
        (NODES.replace("0.25,45", "25,45"), "row 3.* is 25. It must be from 0 to 1, or from 0% to 100%"),
        (NODES.replace("1400", "-3"), "row 4.* cannot be negative"),
        (NODES.replace("1400", "14%"), "row 4.* cannot be a percentage"),
        (NODES.replace("2000", "1e308"), "row 4.* must be within"),
        (NODES.replace("1400", "1e999"), "row 4.* not a finite number"),
        (NODES.replace("1400", "#DIV/0!"), "row 4.* not a finite number"),
        (NODES.replace("1400", '"1400'), "row 4.* stray quote"),
        (NODES.replace("2500", ""), 'row 5: "y" of node "12" is empty'),
        (NODES.replace("45.5", ""), 'no repair time for "Müller".*--repair-time'),
        (NODES.replace("12,Müller", "12,Muller"), 'row 5: node "12" names parent "Muller".*mean "Müller"'),
        (NODES.replace("\n12,", "\n007,"), 'row 5: the id "007" is also in row 4'),
        (NODES.replace("Müller,sub", "Müller,12"), 'row 3: the parents form a cycle through "Müller", "12"'),
        (NODES.replace("parent", "feeds"), 'no "parent" column.*--column parent=HEADER'),
        (NODES.replace("customers", "X"), 'two columns give x: "x" and "X"'),
        (NODES.replace("repair_time", "repair time (weeks)"), 'is in "weeks"'),
        (HEADER, "has a header and no rows"),
        ("", "is empty"),
        (HEADER + "\na," * 1_000_001, "limit of 1,000,000 rows"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_table_is_refused_with_its_row_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"nodes.csv.*{message}"):
        imported(tmp_path, content)


@pytest.mark.parametrize(("decimal", "customers"), [("point", 1400), ("comma", 1.4)])
def test_the_decimal_mark_settles_an_ambiguous_number(tmp_path, decimal, customers):
    result = imported(tmp_path, "id;parent;x;y;customers\na;;0;0;1,400", decimal=decimal, **DEFAULTS)
    assert result.instance.customers[0] == customers


def test_ids_that_only_look_alike_stay_apart(tmp_path):
    result = imported(
        tmp_path, "id,parent,x,y\n1.0,,0,0\n1.1,1.0,0,1\n1.10,1.1,0,2\n7,1.0,1,1\n007,7,1,2", **DEFAULTS
    )
    assert parents(result) == {"1.0": None, "1.1": "1.0", "1.10": "1.1", "7": "1.0", "007": "7"}


def test_ids_numbered_with_points_match_as_parents(tmp_path):
    result = imported(tmp_path, "id,parent,x,y\n1.0,,0,0\n1.1,1.0,0,1", **DEFAULTS)
    assert parents(result) == {"1.0": None, "1.1": "1.0"}


def test_columns_can_be_named_and_those_left_over_are_told(tmp_path):
    table = "Mast,Speist,x,y,Kunden,status\na,,0,0,2,built\nb,a,1,1,5,planned"
    result = imported(tmp_path, table, columns={"id": "Mast", "parent": "speist", "status": ""}, **DEFAULTS)
    assert parents(result) == {"a": None, "b": "a"}
    assert told(result, 'not used: "Kunden", "status"')
    with pytest.raises(InputError, match='no column "Kundn"'):
        imported(
            tmp_path, table, columns={"id": "Mast", "parent": "Speist", "status": "", "customers": "Kundn"}
        )


def test_flags_fill_only_what_the_table_lacks(tmp_path):
    table = "id,parent,x,y,repair_hours,customers\na,,0,0,1.5,\nb,a,1,1,,4"
    result = imported(tmp_path, table, **DEFAULTS)
    assert result.instance.repair_time.tolist() == [90, 30]
    assert result.instance.customers.tolist() == [0, 4]
    assert told(result, 'repair time is 30 where the file gives none: "b"')
    assert told(result, "An empty cell is taken as 0 customers")


@pytest.mark.parametrize(
    ("weight", "values", "unit"),
    [(None, [2, 3], "customer"), ("kw", [500, 250], "kW"), ("nodes", [1, 1], "node")],
)
def test_weights_are_customers_kilowatts_or_nodes(tmp_path, weight, values, unit):
    table = "id,parent,x_m,y_m,customers,load (MW)\na,,0,0,2,0.5\nb,a,1,1,3,0.25"
    instance = imported(tmp_path, table, weight=weight, **DEFAULTS).instance
    assert (instance.customers.tolist(), instance.units.cost) == (values, f"{unit}-minutes")


def test_a_fault_rate_applies_to_the_line_that_feeds_each_node(tmp_path):
    table = "id,parent,x_km,y_km,length (m)\na,,0,0,\nb,a,1,0,2000\nc,b,4,4,"
    instance = imported(tmp_path, table, fault_rate=0.1, repair_time=1).instance
    assert instance.fault_probability == pytest.approx([0, 1 - math.exp(-0.2), 1 - math.exp(-0.5)])


def test_a_status_column_is_the_outage(tmp_path):
    table = "id,parent,x,y,status\na,,0,0,live\nb,a,1,1,dark\nc,b,2,2,"
    assert imported(tmp_path, table, **DEFAULTS).instance.outage == ("b",)
    with pytest.raises(InputError, match='"c" is reported live, but it is fed through "b"'):
        imported(tmp_path, table + "live", **DEFAULTS)


EDGES = (
    "From,To,Length (km),Status\nb,a,1,closed\nb,c,2,\nc,b,2,closed\nc,d,1,closed\nd,a,1,open\ne,f,1,closed\n"
)


def test_an_edge_list_is_directed_from_its_source(tmp_path):
    nodes = "id,customers\na,0\nb,1\nc,1\nd,1\ne,7\nf,1"
    result = imported(tmp_path, nodes, edges=write(tmp_path, "edges.csv", EDGES), sources=["a"], **DEFAULTS)
    assert parents(result) == {"a": None, "b": "a", "c": "b", "d": "c"}
    assert result.unconnected == ("e", "f")
    assert told(result, "2 buses, with 8 customers")
    assert told(result, "Parallel elements are merged")


def test_loops_are_refused_by_name_or_cut_and_told(tmp_path):
    ring = EDGES.replace("open", "closed")
    with pytest.raises(
        InputError, match=r'1 loop. "c–d" closes the loop through "c", "b", "a", "d".*--break-loops'
    ):
        imported(tmp_path, ring, sources=["a"], **DEFAULTS)
    result = imported(tmp_path, ring, sources=["a"], break_loops=True, **DEFAULTS)
    assert (parents(result), result.cut) == ({"b": "a", "a": None, "c": "b", "d": "a"}, (("c–d", "c", "d"),))


@pytest.mark.parametrize(
    ("sources", "message"),
    [([], "--source ID"), (["z"], 'source "z" is not'), (["a", "d"], "joins the areas of the sources")],
)
def test_an_edge_list_needs_sources_that_are_apart(tmp_path, sources, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, EDGES, sources=sources, **DEFAULTS)


def test_a_header_that_misleads_does_not_spoil_the_import(tmp_path):
    table = "id,parent,Easting (OSGB),Northing (OSGB),customers,Load (kVA),Status\na,,0,0,2,50,existing"
    result = imported(tmp_path, table, **DEFAULTS)
    assert (result.kw, result.instance.outage) == (None, None)
    assert told(result, 'not used: "Status", "Load (kVA)"')
    assert told(result, '"Easting (OSGB)" as x')


def test_active_power_is_not_a_probability(tmp_path):
    instance = imported(tmp_path, "id,parent,x,y,P (MW)\na,,0,0,0.5", **DEFAULTS).instance
    assert (instance.fault_probability[0], instance.customers[0]) == (0.1, 500)
