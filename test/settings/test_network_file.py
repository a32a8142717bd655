import copy
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from saved_networks import save_network

import cvm_eot_ros
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.settings.checks import safe_name
from cvm_eot_ros.settings.load import build_network, built_in_networks, load_network, override

ROOT = Path(__file__).parents[2]
TEXT = """\
# Three radars by the café
filter: dwlsf
sensors:
  a: {position: [0, 0], noise: 1e-3}
  b: {position: [10, 0], noise: [1, 1]}
  c:
    noise: [[2, 0.5], [0.5, 1]]
    range: 10
links: [[a, b], [b, c]]
wls:
  prior: {position: [1, 1], semi_lengths: [2, 1]}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "site.yaml"
        path.write_bytes(text.encode(encoding))
        return load_network(path)

    return load


def test_integers_diagonals_and_exponents_become_floats_and_matrices(load):
    a, b, c = load(TEXT).sensors.values()
    assert (a.noise, b.noise, c.noise) == (((0.001,),), ((1, 0), (0, 1)), ((2, 0.5), (0.5, 1)))
    assert type(c.range) is type(b.position[0]) is float


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_gives_the_same_network(load, encoding):
    assert load(TEXT.replace("\n", "\t\r\n"), encoding) == load(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("range:", "rnage:", ":8: sensors.c.rnage: unknown key; did you mean 'range'?"),
        ("sensors:", "Sensors:", ":3: Sensors: unknown key; did you mean 'sensors'?"),
        (
            "filter: dwlsf",
            "filter: dwlfs",
            ":2: filter: unknown value 'dwlfs'; did you mean 'dwlsf'",
        ),
        ("filter: dwlsf", "preset: harbor", ":2: preset: unknown value 'harbor'; did you mean"),
        ("filter: dwlsf", "format: 2\nnovelty: 1", ":2: format: 2 is from a later release"),
        ("filter: dwlsf", "frame: my map", ":2: frame: 'my map' is not a valid frame name"),
        ("range: 10", "range: 0", ":8: sensors.c.range: must be above 0, not 0"),
        ("range: 10", "range: 1,5", "expected number, found '1,5'; write a decimal point"),
        ("range: 10", "range: .nan", ":8: sensors.c.range: expected number"),
        ("range: 10", "range: 1e999", ":8: sensors.c.range: expected number"),
        ("range: 10", "range: 1:30", ":8: sensors.c.range: expected number"),
        ("range: 10", "range: true", ":8: sensors.c.range: expected number"),
        ("range: 10", "yaw:", ":8: sensors.c.yaw: expected number, found nothing"),
        ("range: 10", "noise: 1", ":8: noise: already given on line 7"),
        ("range: 10", "topic: /my scan", "sensors.c.topic: '/my scan' is not a valid ROS topic"),
        ("range: 10", "region: [[0, 0], [1, 1]]", "sensors.c.region: a polygon needs"),
        ("range: 10", "region: [[0, 0], [1], [1, 1]]", "region[1]: expected list of 2 numbers"),
        ("range: 10", "min_range: 5\n    max_range: 4", ":9: sensors.c.max_range: must be above"),
        ("range: 10", "mount: [1, 0, 0, 0, 0, 0]", "sensors.c.mount: has no effect"),
        ("    range", "\trange", ":8: not valid YAML: a tab; use spaces"),
        ("[0, 0],", "[0],", ":4: sensors.a.position: expected [x, y] or [x, y, z]"),
        ("[0, 0],", "[0, 0], pose_topic: odom,", "sensors.a.pose_topic: give this or `position`"),
        ("1e-3", "0", ":4: sensors.a.noise: the covariance is not positive definite"),
        ("1e-3", "[1, 1, 1]", "sensors.a.noise: expected a covariance of 2 axes, found 3"),
        ("1e-3", "[[1, 2], [2, 1]]", "sensors.a.noise: the covariance is not positive definite"),
        ("1e-3", "[[1, 0.5], [0, 1]]", "sensors.a.noise: the covariance is not symmetric"),
        ("1e-3", "[[1, 0], 1]", "sensors.a.noise: expected one variance"),
        ("[b, c]]", "[b, d]]", ":9: links[1]: unknown sensor 'd'"),
        ("[b, c]]", "[c, c]]", ":9: links[1]: c is linked to itself"),
        (", [b, c]]", "]", ":9: links: the network is disconnected: no path leads from a to c"),
        ("  c:", "  ../c:", ":6: sensors.../c: a name is up to 64 letters"),
        ("  c:", "  centre:", "try 'sensor_centre'"),
        ("wls:", "wls:\n  xi: 0.5", ":11: wls.xi: 0.5 makes the consensus unstable"),
        ("wls:", "wls:\n  rounds: 2.5", ":11: wls.rounds: expected integer, found 2.5"),
        (", semi_lengths: [2, 1]", "", ":11: wls.prior.semi_lengths: this key is required"),
        ("[2, 1]}", "[2, -1]}", "wls.prior.semi_lengths[1]: must be above 0"),
        ("[2, 1]}", "[2, 1], extent_covariance: [1, 1, 0]}", "extent_covariance: the covariance"),
        (TEXT[TEXT.index("wls:") :], "", "wls: dwlsf needs this section"),
        (TEXT, "", "the file is empty"),
        (TEXT, "time,sensor,x,y", "not a network file"),
        (TEXT, "sensors: {}", "sensors: expected 1 to 1000 sensors, found 0"),
        (TEXT, "sensors: &a {b: *a}", "nested too deeply"),
        (TEXT, "sensors: !!python/name:os.getcwd", "not valid YAML"),
        (TEXT, "\0\1\2\3\0\0", "not a text file"),
    ],
    ids=lambda text: text[:24].encode("unicode_escape").decode(),
)
def test_a_refusal_names_the_file_the_line_and_the_key(load, old, new, expected):
    assert old in TEXT
    with pytest.raises(InputError, match=r"site\.yaml") as refusal:
        load(TEXT.replace(old, new))
    assert expected in str(refusal.value)


def test_files_past_the_limits_are_refused(load):
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        load(TEXT + "#" * 1_000_000)
    aliases = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(InputError, match="over the limit of 500,000 values"):
        load("\n".join(["k0: &k0 1", *aliases]))


def test_anchors_merge_and_a_sensor_may_be_called_no(load):
    sensors = load(
        "sensors:\n  no: &one {range: 5, yaw: 1}\n  on: {<<: *one, yaw: 2}\n  x:"
    ).sensors
    assert [(name, s.range, s.yaw) for name, s in sensors.items()] == [
        ("no", 5, 1),
        ("on", 5, 2),
        ("x", None, 0),
    ]


def test_a_preset_gives_defaults_that_the_file_overrides():
    preset = yaml.safe_load((ROOT / "config/presets/indoor.yaml").read_text())
    content = {"preset": "indoor", "sensors": {"a": None, "b": {"returns": "volume"}}}
    before = copy.deepcopy(content)
    network = build_network(content | {"joint": {"coast": 7}})
    assert [sensor.returns for sensor in network.sensors.values()] == ["surface", "volume"]
    assert network.sensors["b"].noise == ((preset["sensor"]["noise"],),)
    assert network.joint.coast == 7
    assert network.joint.max_speed == build_network(content).joint.max_speed
    assert content == before


def test_python_callers_may_give_tuples_and_arrays():
    network = build_network(
        {"sensors": {"a": {"position": (1, np.float32(2)), "noise": np.eye(2)}}}
    )
    assert (network.sensors["a"].position, network.sensors["a"].noise) == ((1, 2), ((1, 0), (0, 1)))


def test_a_path_is_relative_to_the_file(load, tmp_path):
    network = load("sensors: {a: }\nscene: {period: 1, truth: data/truth.csv}")
    assert network.files == [tmp_path / "site.yaml", tmp_path / "data/truth.csv"]


def test_a_wrong_name_gets_the_nearest_built_in():
    with pytest.raises(InputError, match=r"harbor: no such network file.*did you mean 'harbour'"):
        load_network("harbor")


@pytest.mark.parametrize("name", built_in_networks())
def test_a_saved_network_loads_as_an_equal_one(name, tmp_path):
    network = load_network(name)
    save_network(network, tmp_path / "saved.yaml")
    assert load_network(tmp_path / "saved.yaml") == network


def test_overrides_apply_or_give_a_notice(load):
    network = load(TEXT)
    changed = override(network, model="mem", rounds=3)
    assert (changed.filter, changed.wls.model, changed.wls.rounds) == ("dwlsf", "mem", 3)
    with pytest.warns(InputWarning, match="cwlsf has no use for `rounds`"):
        assert override(network, "cwlsf", rounds=3).wls == network.wls
    with pytest.warns(InputWarning, match="joint has no use for `model`"):
        assert override(load_network("junction"), model="mem").wls is None
    with pytest.raises(InputError, match=r"junction\.yaml: wls: dwlsf needs"):
        override(load_network("junction"), "dwlsf")
    with pytest.raises(InputError, match=r"wls\.rounds: must be at most"):
        override(network, rounds=10**6)


@pytest.mark.parametrize("text", ["front-left", "1", "", "=A1+1", "é", "centre", "a" * 63 + " b"])
def test_a_safe_name_is_accepted(text):
    assert list(build_network({"sensors": {safe_name(text): {}}}).sensors) == [safe_name(text)]


@pytest.mark.parametrize(
    "packages", ["lib/python3.12/site-packages", "local/lib/python3/dist-packages"]
)
def test_an_installed_copy_finds_its_own_config(tmp_path, packages):
    ignore = shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(cvm_eot_ros.__path__[0], tmp_path / packages / "cvm_eot_ros", ignore=ignore)
    shutil.copytree(ROOT / "config", tmp_path / "share/cvm_eot_ros/config")
    code = "from cvm_eot_ros.settings.share import share_folder; print(share_folder())"
    found = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path / packages, text=True
    )
    assert Path(found.strip()) == tmp_path / "share/cvm_eot_ros"


def test_the_reference_page_is_current_and_its_example_loads(load):
    page = (ROOT / "docs/network-file.md").read_text("utf-8")
    refreshed = runpy.run_path(str(ROOT / "docs/network_keys.py"))["refreshed"]
    assert page == refreshed(page), "run: python docs/network_keys.py"
    assert len(load(page.split("```yaml")[1].split("```")[0]).sensors) == 3
