"""Carries out what an operator asks of a mission, through its ordinary topics and services."""

import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, NamedTuple

from geometry_msgs.msg import PointStamped
from std_srvs.srv import SetBool

from sensor_tasking import msg, srv
from sensor_tasking.alerts.situation import FUSION_IS_SILENT, Situation
from sensor_tasking.fusion.sharding import shard_of
from sensor_tasking.model.operator_orders import Order
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages

_PATIENCE = 5.0  # wall seconds for a service's answer
_KEPT = 200  # actions, for a fusion node that is restarted
_MODES = {"arm": "ARM", "disarm": "DISARM", "follow_schedule": "FOLLOW_SCHEDULE"}
_SWITCHES = {"pause": True, "resume": False, "hand_over": True, "take_back": False}

Call = tuple[Any, Any]  # a client, and its answer to come
Handler = Callable[[Order], str | list[Call]]


class _Awaited(NamedTuple):
    order: Order
    result: "Future[str]"
    calls: list[Call]
    deadline: float


class Controls:
    """Any thread may `submit` an order. Each goes to the journal with its result.

    A handler gives its result, or the calls that will. It raises ValueError to refuse.
    """

    def __init__(self, node: TaskingNode, situation: Situation, arms_only: bool = False) -> None:
        self._node, self._situation, scenario = node, situation, node.scenario
        self._orders: SimpleQueue[tuple[Order, Future[str]]] = SimpleQueue()
        self._awaited: list[_Awaited] = []
        self._journal = node.output(msg.OperatorAction, "operator_actions", qos.latched(_KEPT))
        self.handlers: dict[str, Handler] = dict.fromkeys(_MODES, self._arm)
        kinds = {self._of_shard("arm", n): srv.ArmSites for n in range(scenario.shards)}
        if not arms_only:
            kinds |= {
                self._of_shard("reopen_site", n): srv.ReopenSite for n in range(scenario.shards)
            }
            kinds |= {f"{sensor.name}/hand_over": SetBool for sensor in scenario.sensors}
            kinds["pause"] = SetBool
            self._cues = node.output(PointStamped, "cues", qos.offered())
            self._sites = node.output(msg.SiteArray, "sites", qos.latched())
            self.handlers |= dict.fromkeys(_SWITCHES, self._switch)
            self.handlers |= {
                "look": self._look,
                "add_site": self._add,
                "remove_site": self._remove,
            }
        self._clients = {name: node.create_client(kind, name) for name, kind in kinds.items()}
        node.every(0.02, self._tick)

    def close(self) -> None:
        for client in self._clients.values():
            self._node.destroy_client(client)

    def submit(self, order: Order) -> "Future[str]":
        """An order whose future is cancelled in time is not carried out."""
        self._orders.put((order, result := Future[str]()))
        return result

    def reopen(self, site_id: str) -> None:
        name = self._of_shard("reopen_site", shard_of(site_id, self._node.scenario.shards))
        if self._clients[name].service_is_ready():
            self._clients[name].call_async(srv.ReopenSite.Request(site_id=site_id))

    def _of_shard(self, service: str, shard: int) -> str:
        return f"fusion_{shard}/" * (self._node.scenario.shards > 1) + service

    def _tick(self) -> None:
        while not self._orders.empty():
            order, result = self._orders.get()
            if not result.set_running_or_notify_cancel():
                continue
            try:
                if order.action not in self.handlers:
                    raise ValueError(
                        f"The action is not known. Use one of: {', '.join(self.handlers)}."
                    )
                outcome = self.handlers[order.action](order)
            except ValueError as error:
                self._end(order, result, str(error), False)
            else:
                if isinstance(outcome, str):
                    self._end(order, result, outcome, True)
                else:
                    self._awaited.append(
                        _Awaited(order, result, outcome, time.monotonic() + _PATIENCE)
                    )
        self._awaited = [each for each in self._awaited if not self._has_ended(each)]

    def _has_ended(self, awaited: _Awaited) -> bool:
        order, result, calls, deadline = awaited
        if all(answer.done() for _, answer in calls):
            answers = [answer.result() for _, answer in calls]
            text = "; ".join(answer.message for answer in answers if answer.message) or "Done."
            self._end(order, result, text, all(answer.success for answer in answers))
        elif time.monotonic() > deadline:
            for client, answer in calls:
                client.remove_pending_request(answer)
            self._end(order, result, "No answer came, so it may or may not have been done.", False)
        return result.done()

    def _end(self, order: Order, result: "Future[str]", text: str, is_done: bool) -> None:
        place = "" if order.place is None else " at {:.2f}, {:.2f}".format(*order.place)
        self._journal.publish(
            msg.OperatorAction(
                id=uuid.uuid4().hex,
                time=messages.stamp(self._node.now()),
                origin=order.origin,
                action=order.action,
                subject=(order.subject + place).strip(),
                result=text if is_done else f"Failed: {text}",
            )
        )
        if is_done:
            result.set_result(text)
        else:
            result.set_exception(ValueError(text))

    def _call(self, requests: Sequence[tuple[str, Any]]) -> list[Call]:
        """A request to a node that is not there would be carried out whenever that came back."""
        for name, _ in requests:
            if not self._clients[name].service_is_ready():
                raise ValueError(f"The node that serves '{name}' is not running.")
        return [(self._clients[n], self._clients[n].call_async(request)) for n, request in requests]

    def _need_watch(self) -> None:
        if not self._node.scenario.watch:
            raise ValueError("That needs a standing watch. Add 'watch' to the scenario.")

    def _need_fusion(self) -> None:
        if self._situation.silent_shards:
            raise ValueError(f"That cannot be done, as {FUSION_IS_SILENT}.")

    def _arm(self, order: Order) -> list[Call]:
        """With no subject it is for all sites."""
        self._need_watch()
        scenario, names = self._node.scenario, defaultdict(list)
        groups = {group.name: sorted(group.site_ids) for group in scenario.arming.groups}
        everything = self._situation.sites.reported_ids
        for site_id in groups.get(order.subject, [order.subject]) if order.subject else everything:
            names[shard_of(site_id, scenario.shards)].append(site_id)
        mode = getattr(srv.ArmSites.Request, _MODES[order.action])
        return self._call(
            [
                (self._of_shard("arm", n), srv.ArmSites.Request(names=own, mode=mode))
                for n, own in names.items()
            ]
        )

    def _switch(self, order: Order) -> list[Call]:
        name = "pause"
        if order.action in ("hand_over", "take_back"):
            name = f"{self._node.scenario.sensor(order.subject).name}/hand_over"
        return self._call([(name, SetBool.Request(data=_SWITCHES[order.action]))])

    def _point(self, order: Order) -> Any:
        if order.place is None:
            raise ValueError("That needs a place.")
        return messages.point_message((*order.place, 0.0))

    def _look(self, order: Order) -> str:
        self._need_watch()
        self._need_fusion()
        header = self._node.header(self._node.now())
        self._cues.publish(PointStamped(header=header, point=self._point(order)))
        return "The best free sensor that can see it is sent there."

    def _add(self, order: Order) -> str:
        self._need_fusion()
        if not order.subject or self._situation.sites.rows_of(order.subject):
            raise ValueError("Give the site a name that no other has.")
        site = msg.Site(id=order.subject, position=self._point(order))
        self._sites.publish(msg.SiteArray(header=self._node.header(self._node.now()), sites=[site]))
        return f"Added {order.subject}."

    def _remove(self, order: Order) -> str:
        self._need_fusion()
        sites = self._situation.sites
        if order.subject not in sites.index or sites.is_cell[sites.index[order.subject]]:
            raise ValueError("Only a point can be removed here. Edit an area in the scenario.")
        header = self._node.header(self._node.now())
        self._sites.publish(msg.SiteArray(header=header, removed_ids=[order.subject]))
        return f"Removed {order.subject}."
