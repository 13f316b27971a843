import json
from pathlib import Path

import pytest

from tests.csms.cli.running import run

ROAD = Path(__file__).parents[3] / "config" / "roads" / "motorway.toml"


def test_the_table_and_the_json_name_the_same_stops(capsys):
    answer = json.loads(run(capsys, "route", ROAD, "--soc-percent", 50, "--json").out)
    table = run(capsys, "route", ROAD, "--soc-percent", 50).out
    assert len(answer["stops"]) >= 2
    assert all(stop["station"] in table for stop in answer["stops"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--battery-kwh", 10], "no station between km 342 and km 391"),
        (["--charge-kw", 0], "--charge-kw: must be at least 1"),
        (["--to-km", 600], "--to-km: the road ends at km 500"),
    ],
)
def test_a_bad_trip_names_its_cause(capsys, flags, cause):
    assert cause in run(capsys, "route", ROAD, *flags, status=2).err


def test_a_misspelt_key_in_the_road_file_is_named(capsys, tmp_path):
    (road := tmp_path / "road.toml").write_text(ROAD.read_text().replace("wait_s =", "wait ="))
    line = road.read_text().partition("wait =")[0].count("\n") + 1
    assert f"line {line}: stations[4].wait" in run(capsys, "route", road, status=2).err
