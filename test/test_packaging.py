"""What would break an install beside apt's ROS."""

import re
from xml.etree import ElementTree

from builders import ROOT


def test_no_rosdep_key_is_one_that_pip_would_have_to_serve():
    keys = [
        entry.text
        for entry in ElementTree.parse(ROOT / "package.xml").iter()
        if entry.tag.endswith("depend")
    ]
    assert "python3-numpy" in keys and not [
        key for key in keys if key.endswith("-pip") or "cvxpy" in key
    ]


def test_nothing_required_replaces_apt_s_numpy_or_its_ros():
    required = re.search(
        r"^dependencies = \[(.*?)\]\n",
        (ROOT / "pyproject.toml").read_text(),
        re.DOTALL | re.MULTILINE,
    )[1]
    assert '"numpy>=1.26"' in required and '"scipy>=1.11"' in required and '"ros-' not in required
