import numpy as np
import pytest

from tokenlink.config.run import RunConfig
from tokenlink_data.errors import InputError


@pytest.mark.parametrize(
    ("given", "points"),
    [
        ("0,5,10", [0, 5, 10]),
        (["0,", "5,", "10"], [0, 5, 10]),
        ("[−5 0]", [-5, 0]),
        ("-5:5:20", [-5, 0, 5, 10, 15, 20]),
        ("1:4", [1, 2, 3, 4]),
        ("10:-4:0", [10, 6, 2]),
        ("0:0.1:0.3,7", [0, 0.1, 0.2, 0.3, 7]),
        ([0.1 + 0.2, 0.3, -0.0, 0], [0.3, 0]),
        ([10 / 3, 3.333333333333333], [10 / 3]),
        (np.array([0.3, 33.3], dtype=np.float32), [0.3, 33.3]),
        (range(0, 10, 5), [0, 5]),
        ([1, 1.001], [1, 1.001]),
    ],
)
def test_snrs_are_read_as_people_list_them(given, points):
    assert RunConfig.resolve(None, {"snr": given}).snr == points


@pytest.mark.parametrize("line", ["snr: 1:3", "snr: [1:3]", "snr: 1:1:3", "snr: 1, 2, 3", "snr:\n- 1:2\n- 03"])
def test_a_range_in_yaml_is_not_sexagesimal(tmp_path, line):
    (tmp_path / "config.yaml").write_text(line)
    assert RunConfig.resolve(tmp_path / "config.yaml").snr == [1, 2, 3]


@pytest.mark.parametrize("text", ["0:20:5", "5:0", "0:0:5", "0:1e-300:5", "0:5:", "1:2:3:4", "0:1:1e999"])
def test_a_range_that_leads_nowhere_is_refused(text):
    with pytest.raises(InputError, match="START:STEP:STOP"):
        RunConfig.resolve(None, {"snr": text})
