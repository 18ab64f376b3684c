"""The SROS 2 policy against what the nodes really use."""

from fnmatch import fnmatchcase
from xml.etree import ElementTree

from builders import ROOT, head, sensor, site, write_scenario


def test_the_policy_allows_all_that_each_node_uses_and_only_the_planner_sends_plans(
    graph, tmp_path
):
    path = write_scenario(
        tmp_path, [site("a", 9, 0)], [head(), sensor("uav", "drone")], pointing={}
    )
    nodes = {
        "planner": {},
        "fusion": {},
        "driver_head": {"sensor": "head"},
        "driver_drone": {"sensor": "drone"},
    }
    for name, parameters in nodes.items():
        graph.start(name.split("_")[0], path, name, **parameters)
    policy, node = ElementTree.parse(ROOT / "config/sros2_policy.xml"), graph.node

    def allows(kind, verb, name):
        patterns = policy.findall(f".//profile[@node='{kind}']/*[@{verb}='ALLOW']/*")
        return any(fnmatchcase(name, f"/{pattern.text}") for pattern in patterns)

    for name in nodes:
        graph.wait(
            lambda name=name: (
                graph.diagnostic(f"/{name}", "message") and name in node.get_node_names()
            )
        )
        for verb, listed in (
            ("publish", node.get_publisher_names_and_types_by_node),
            ("subscribe", node.get_subscriber_names_and_types_by_node),
            ("reply", node.get_service_names_and_types_by_node),
        ):
            used = graph.wait(lambda listed=listed, name=name: listed(name, "/"))
            assert [topic for topic, _ in used if not allows(name.split("_")[0], verb, topic)] == []
    assert [
        k for k in ("planner", "fusion", "driver", "operator") if allows(k, "publish", "/tours")
    ] == ["planner"]
