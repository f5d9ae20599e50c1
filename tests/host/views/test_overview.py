from guardband.domain.tolerance import Tolerance
from guardband.views.overview import band


def test_a_reading_falls_in_the_band_of_its_share_of_the_main_limit():
    tolerance = Tolerance.from_wire({"nominal": 2, "high": {"main": 12}, "low": {"main": 1}})
    shares = [tolerance.share_of_main(value) for value in (2, 2.5, 1.5, 11.9, 12, 0)]
    assert [band(share) for share in shares] == [0, 1, 6, 7, 8, 8]
    assert Tolerance(nominal=2, high={"preventive": 4}).share_of_main(3) is None
