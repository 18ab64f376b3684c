"""The planner node repairs its plan at a decision. No fusion node runs, so no new plan could know of it."""

from builders import head, site, write_scenario
from std_srvs.srv import SetBool

from sensor_tasking import msg
from sensor_tasking.ros import qos


def test_a_decision_sends_the_head_on_and_moves_nothing_in_a_pause(graph, tmp_path):
    sites = [site("a", 50, 0), site("b", 30, 30), site("c", 0, 50)]
    graph.start("planner", write_scenario(tmp_path, sites, [head()]))
    schedules = graph.collect(msg.DwellSchedule, "dwell_schedule", qos.latched(100))
    decisions = graph.publisher(msg.Decision, "decisions", qos.latched(10))

    def decide(site_id, posterior=(1.0, 0.0)):
        decisions.publish(msg.Decision(site_id=site_id, posterior=list(posterior)))

    def orders():
        return ["".join(dwell.site_ids[0] for dwell in each.dwells) for each in schedules]

    graph.wait(lambda: "abc" in orders())
    decide("a")
    graph.wait(lambda: "bc" in orders())
    assert graph.call(SetBool, "pause", SetBool.Request(data=True)).success
    graph.wait(lambda: orders()[-1] == "")
    paused = len(schedules)
    decide("b")
    decide("c", posterior=[7.0])
    graph.wait(lambda: graph.diagnostic("/planner", "dropped_messages") == "1")
    graph.wait(lambda: len(schedules) > paused + 1)
    assert set(orders()[paused:]) == {""}
