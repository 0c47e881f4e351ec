"""The ready-made tour and deliveries."""

from xml.etree import ElementTree

import pytest
from pydantic import ValidationError

import cooma
from cooma_models.routing import Deliveries, Stop, Tour

STOPS = [
    Stop(name="Depot", x=0, y=0),
    Stop(name="<b>Ash & Co", x=3, y=0, demand=0.1),
    Stop(x=3, y=4, demand=0.2),
    Stop(name="Mill", x=0, y=-6, demand=0.3),
]


@pytest.fixture(scope="module")
def plan():
    return cooma.solve(Deliveries(stops=STOPS, capacity=0.3), seed=1, target=24).best


def test_decimal_loads_fill_a_vehicle_exactly(plan):
    assert sorted(route.length() for route in plan.routes) == [12, 12]


def test_the_table_lists_each_trip_from_the_depot_and_back(plan):
    trips = [[row for row in plan.cooma_table() if row["route"] == number] for number in (1, 2)]

    assert sorted(len(trip) for trip in trips) == [3, 4]
    for trip in trips:
        assert (trip[0]["stop"], trip[-1]["stop"], trip[-1]["driven"]) == ("Depot", "Depot", 12)
    assert "Depot > Mill > Depot (load 0.3, 12 long)" in plan.cooma_summary()


def test_names_stay_text_on_the_map(plan):
    svg = ElementTree.fromstring(plan.cooma_picture())

    assert [text.text for text in svg.findall("{*}text")] == ["Depot", "<b>Ash & Co", "Mill"]
    assert len(svg.findall("{*}polyline")) == 2


def test_a_customer_that_no_vehicle_can_serve_is_named():
    with pytest.raises(ValidationError, match=r"Mill needs 0\.3, but a vehicle carries 0\.25"):
        Deliveries(stops=STOPS, capacity=0.25)


def test_too_few_vehicles_are_reported():
    with pytest.warns(cooma.InfeasibleWarning):
        result = cooma.solve(
            Deliveries(stops=STOPS, capacity=0.3, vehicles=1), seed=1, max_iterations=3
        )

    assert not result.feasible


@pytest.mark.parametrize(("count", "length"), [(1, 0), (2, 6), (3, 12)])
def test_the_smallest_tours(count, length):
    tour = cooma.solve(Tour(stops=STOPS[:count]), seed=1).best

    assert tour.length() == length
    assert ElementTree.fromstring(tour.cooma_picture()).get("viewBox")


def test_rounding_is_leg_by_leg_with_halves_up():
    there = Stop(x=2.5, y=0)

    assert Tour(stops=[STOPS[0], there], rounded=True, visits=[there]).length() == 6
