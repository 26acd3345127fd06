"""Reading places and their links, and what is said when they are wrong."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sirwave
from among_places import LINKS, SIR, TOWNS, towns
from sirwave.scenario.choosing.planning import sketch
from support import box, shared, summary

MATRIX = np.array([[0, 100, 0], [30, 0, 20], [0, 5, 0]])


def space_of(scenario):
    return sketch(scenario).problem.space


@pytest.mark.parametrize(
    "links",
    [
        "home,work,n\nC,B,5\nA,B,100\nB,A,30\nB,C,20\nA,A,40000\n",
        "workers;destination;origin;year\n5;b;c;2020\n100;b;a;2020\n30;a;b;2020\n20;c;b;2020\n",
        ",C,A,B\nA,,,100\nC,,,5\nB,20,30,\n",
        "A,B,C\nA,0,100,0\nB,30,0,20\nC,0,5,0\n",
        "from/to,A,B,C,Total\nA,0,100,0,100\nB,30,0,20,50\nC,0,5,0,5\nTotal,30,105,20,155\n",
        "A,B,C,town\n0,100,0,A\n30,0,20,B\n0,5,0,C\n",
        "0,100,0\n30,0,20\n0,5,0\n",
    ],
)
def test_links_are_a_list_or_a_matrix_in_any_order(links):
    np.testing.assert_array_equal(space_of(towns(links=links)).commuters.toarray(), MATRIX)


@pytest.mark.parametrize(
    "given",
    [
        MATRIX,
        sparse.csr_matrix(MATRIX),
        pd.DataFrame(MATRIX),
        pd.DataFrame(MATRIX, [*"ABC"], [*"ABC"]).iloc[::-1, [1, 0, 2]],
        pd.DataFrame({"from": [*"ABBC"], "to": [*"BACB"], "count": [100, 30, 20, 5]}),
    ],
)
def test_python_may_give_the_links(given):
    np.testing.assert_array_equal(
        space_of(towns({"contact.commuters": given})).commuters.toarray(), MATRIX
    )


def test_a_series_is_laid_on_the_places_by_its_names():
    immune = pd.Series({"C": 3.0, "A": 1.0, "B": 2.0})
    result = sirwave.run(towns({"initial.R": immune, "time.end": 0}))
    assert result["R"][0].tolist() == [1, 2, 3]
    assert result["S"][0].tolist() == [49989, 19998, 4997]


def test_names_stay_as_they_are_written():
    places = "name,x,y,population\nA,0,0,99\n007,1,0,9\nΑθήνα,2,0,9\nNA,3,0,9\n"
    assert space_of(towns(places=places, links="from,to,n\nA,007,1\n")).names == (
        "A",
        "007",
        "Αθήνα",
        "NA",
    )


CODES = "name,x,y,population\nA,0,0,500\n01001,1,0,500\n"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            {"links": LINKS + "A,Cc,1\n"},
            r'links.csv: line 6: there is no place "Cc". Did you mean "C"',
        ),
        (
            {"places": CODES, "links": "from,to,n\nA,1001,3\n"},
            "line 2.*01001.*dropped the leading zeros",
        ),
        (
            {"places": TOWNS + "B,1,1,5,1,W\n"},
            'towns.csv: line 5: "B" is given twice, first on line 3',
        ),
        ({"links": LINKS + "C,A,4990\n"}, 'line 6: "C" has 5,010 commuters, but 5,000 residents'),
        ({"links": LINKS + "C,A,-1\n"}, "line 6.*no number of hosts"),
        ({"places": TOWNS.replace("20000", "")}, 'line 3: the population of "B" is missing'),
        ({"places": TOWNS.replace("20000", "-2")}, "line 3.*-2, which is negative"),
        ({"places": "name,lon,lat,population\nA,38,-95,50\n"}, "line 2.*lon and lat swapped"),
        ({"diffusion": {"I": 1}}, "needs a grid"),
        ({"drift": {"I": 1}}, "needs a grid"),
        ({"interventions": [{"set": {"diffusion.I": 1}}]}, "needs a grid"),
        ({"outbreaks": [{"place": "Bb", "cases": 1}]}, 'Did you mean "B"'),
        ({"outbreaks": [{"place": "C", "cases": 6000}]}, '"C" has only 5000 susceptibles'),
        ({"changes": {"contact.traffic": 300}}, "more commuters than residents"),
        ({"changes": {"contact.away": 2}}, "between 0 and 1"),
        ({"changes": {"contact.scale": 2}}, "and commuters are both given"),
        ({"changes": {"domain.dx": 2}}, "is for a grid"),
        ({"changes": {"initial.R": "state"}}, '"West" for "A", which is no number'),
        ({"changes": {"initial.R": "state == 'Wets'"}}, "Did you mean West"),
        ({"changes": {"initial.R": "lon"}}, "the file of places gives x and y"),
        ({"places": "name,population\nA,50\n", "contact": {"scale": 2}}, "needs distances"),
        ({"domain": {"geometry": "line"}, "outbreaks": []}, 'needs .domain. geometry = "places"'),
    ],
)
def test_a_mistake_is_named_with_its_line_and_the_way_out(given, message):
    with pytest.raises(sirwave.InputError, match=message):
        sirwave.check(towns(**given))


def test_a_law_is_refused_at_once_among_too_many_places():
    many = pd.DataFrame({"name": range(5001), "x": range(5001), "y": 0, "population": 50})
    with pytest.raises(sirwave.InputError, match="5,001 places"):
        sirwave.check(
            towns({"domain.file": many, "contact.commuters": {"law": "gravity", "share": 0.1}})
        )


@pytest.mark.parametrize(
    ("given", "note"),
    [
        (
            {"links": "from,to,n\nA,B,100\n"},
            "can never reach 1 of the 3 places, as no link leads there from where it starts: C.",
        ),
        (
            {"links": "from,to,n\nB,A,9\nB,C,9\n", "migration": {"moves": "links.csv"}},
            "starts: B, C.",
        ),
        ({"links": LINKS + "A,B,1\n"}, "repeat a pair"),
        ({"links": LINKS.replace("from,to", "a,b")}, 'taken to go from "a" to "b"'),
        ({"initial": {"S": 0.99, "I": 0.01}, "outbreaks": []}, "head counts in each place"),
        ({"model": {"name": "sir"}}, 'incidence = "frequency"'),
        (
            {"places": TOWNS.replace("herd", "beta")},
            'The column "beta" of the places is not the parameter',
        ),
    ],
)
def test_what_may_surprise_has_a_note(given, note):
    assert note in " ".join(sirwave.check(towns(**given)).warnings)


def test_a_plain_scenario_has_no_note():
    assert sirwave.check(towns()).warnings == []


def test_columns_are_names_in_expressions_and_divide_regions():
    scenario = towns(
        {"parameters.beta": "0.3 * herd", "time.end": 30},
        regions={"states": {"column": "state"}, "large": "population > 10000"},
        outputs={"per_head": "I / population"},
    )
    found = summary(scenario)
    assert sorted(found.regions) == ["East", "West", "large"]
    west = sum(found.places[name].final["I"] for name in "AB")
    assert found.regions["West"].final["I"] == pytest.approx(west)
    assert found.outputs.per_head.final == pytest.approx(found.final.I / 75_000)
    assert found.landscape.source == {"place": "C"}
    assert "herd" not in scenario.with_values({"beta": 1}).to_toml()


def test_the_r0_of_places_is_the_radius_of_their_next_generation_matrix():
    found = sirwave.check(towns({"parameters.beta": "0.3 * herd"}, contact={"scale": 8}))
    x, y, people = np.array([[0, 10, 10], [0, 0, 20], [5e4, 2e4, 5e3]])
    kernel = np.exp(-((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) / (2 * 8**2))
    generation = (0.3 * np.array([1, 2, 4]) * people / (kernel @ people))[:, None] * kernel / 0.2
    assert found.landscape.r0 == pytest.approx(np.linalg.eigvals(generation).real.max(), rel=1e-6)


def write_districts(ending="geojson"):
    """A square of one degree, and beside it one with a hole in which a town lies."""
    town = box(9.49, 50.49, 9.51, 50.51)
    districts = [
        ("01", 9000, 0.5, [box(8, 50, 9, 51)]),
        ("02", 4000, 0.25, [box(9, 50, 10, 51), town]),
        ("03", 700, 0, [town]),
    ]
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": rings},
            "properties": {"code": code, "people": people, "immune": immune},
        }
        for code, people, immune, rings in districts
    ]
    Path("d.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    if ending != "geojson":
        import pyogrio

        facts, _, shapes, columns = pyogrio.raw.read("d.geojson")
        pyogrio.raw.write(
            f"d.{ending}",
            shapes,
            columns,
            facts["fields"],
            geometry_type="Polygon",
            crs=facts["crs"],
        )
    return f"d.{ending}"


@pytest.mark.parametrize("ending", ["geojson", "shp", "gpkg"])
def test_polygons_are_places_at_their_centroids(ending):
    domain = {
        "geometry": "places",
        "file": write_districts(ending),
        "name": "code",
        "population": "people",
    }
    tables = SIR | {
        "domain": domain,
        "contact": {"scale": 50},
        "initial": {"R": "immune * population"},
    }
    result = sirwave.run(tables)
    assert result["place"].tolist() == ["01", "02", "03"]
    np.testing.assert_allclose([result["lon"], result["lat"]], [[8.5, 9.5, 9.5], [50.5] * 3])
    assert result["R"][0].tolist() == [4500, 1000, 0]
    sirwave.export(result, "out.geojson")
    again = space_of(
        sirwave.load(
            tables,
            {
                "domain.file": "out.geojson",
                "domain.name": "place",
                "domain.population": "population",
                "initial": None,
            },
        )
    )
    np.testing.assert_allclose(again.where, [result["lon"], result["lat"]])
    assert again.columns["arrival"][0] == 0


def test_x_and_y_with_a_crs_become_degrees():
    places = "name,x,y,population\nA,500000,5538630.7,99\nB,510000,5538630.7,9\n"
    space = space_of(towns({"domain.crs": 32632}, places=places, links="from,to,n\nA,B,1\n"))
    assert space.where[:, 0] == pytest.approx([9, 50])
    assert space.distance({"place": "A"})[1] == pytest.approx(10 / 0.9996, rel=1e-5)


@pytest.mark.parametrize("dx", [None, 7])
def test_a_map_takes_its_people_and_parameters_from_polygons(dx):
    file = write_districts()
    tables = SIR | {
        "parameters": SIR["parameters"] | {"immune": {"file": file, "column": "immune"}},
        "domain": {"geometry": "map", "population": {"file": file, "column": "people"}, "dx": dx},
        "initial": {"R": "immune * population", "S": "population - R"},
        "regions": {"west": "lon < 9"},
        "time": {"end": 0},
    }
    found = summary(tables, {"domain.dx": dx})
    assert found.map.population == pytest.approx(13_700)
    assert found.regions.west.final.R * found.regions.west.size == pytest.approx(4500)


def test_the_districts_of_weser_ems_are_places():
    domain = {"geometry": "places", "file": shared("data/weser_ems_districts.geojson")}
    space = space_of(
        sirwave.load(SIR | {"domain": domain | {"name": "code", "population": "population"}})
    )
    assert (space.cells, space.names[0], space.population[0]) == (17, "03401", 75986)
