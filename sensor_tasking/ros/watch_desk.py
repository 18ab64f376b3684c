"""What the fusion node adds for a standing watch: cues and arming in, and the sites' states out."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PointStamped
from std_msgs.msg import Bool

from sensor_tasking import msg, srv
from sensor_tasking.files.saved_state import StateError
from sensor_tasking.fusion.sharding import Shard
from sensor_tasking.fusion.watch.centre import WatchCentre
from sensor_tasking.model.scenario import CueSource
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages, watch_messages


class WatchDesk:
    """Serves `arm`, hears the cues, and publishes which sites are stale, disarmed and cued.

    An operator's word is kept on disk. If it cannot be read back, every site follows its schedule.
    """

    def __init__(self, node: TaskingNode, centre: WatchCentre, shard: Shard) -> None:
        self._node, self._centre, self._shard = node, centre, shard
        self._file = node.state_file("arming" + f"-{shard.number}" * (shard.of > 1))
        self._outputs = {
            name: (kind, node.output(kind, f"{name}_sites", qos.latched()))
            for name, kind in (
                ("disarmed", msg.SiteNotes),
                ("stale", msg.StaleSites),
                ("cued", msg.SiteNotes),
            )
        }
        self._told: dict[str, dict[str, str]] = {}
        self.trouble = ""
        try:
            saved = self._file.read(overrides=dict)
            centre.panel.restore(saved["overrides"] if saved else {})
        except ValueError as error:
            cause = error if isinstance(error, StateError) else f"{self._file.path} is damaged"
            self.trouble = f"{cause}, so every site follows its schedule until `arm` is called"

    def start(self, settle: Callable[[], None]) -> None:
        """`settle` weighs the frames in hand, and saves the journal."""
        node, listen = self._node, self._node.inputs.listen
        listen(PointStamped, "cues", self._on_point, qos.lenient())
        for cue in (cue for cue in node.scenario.cues if cue.topic):
            listen(Bool, str(cue.topic), partial(self._on_contact, cue), qos.lenient())
        node.serve(srv.ArmSites, "~/" * (self._shard.of > 1) + "arm", partial(self._on_arm, settle))

    def tell(self) -> None:
        for name, (kind, output) in self._outputs.items():
            if (reasons := getattr(self._centre, name)) != self._told.get(name):
                self._told[name], header = reasons, self._node.header(self._node.now())
                output.publish(
                    watch_messages.notes_message(kind, reasons, self._shard.number, header)
                )

    def _on_point(self, message: PointStamped) -> None:
        messages.check_frame(message.header, self._node.scenario.frame)
        self._centre.cue_point("cues", messages.read_point(message.point))

    def _on_contact(self, cue: CueSource, message: Bool) -> None:
        if message.data:
            self._centre.cue(str(cue.topic), sorted(cue.site_ids or ()))

    def _on_arm(self, settle: Callable[[], None], request: Any, response: Any) -> Any:
        modes = {request.ARM: True, request.DISARM: False, request.FOLLOW_SCHEDULE: None}
        settle()
        try:
            if request.mode not in modes:
                raise ValueError(f"the mode {request.mode} is not known")
            self._centre.arm(self._node.now(), list(request.names), modes[request.mode])
        except ValueError as error:
            response.message = str(error)
            return response
        settle()
        self.tell()
        disarmed = [s for s in self._centre.sites.reported_ids if s in self._told["disarmed"]]
        response.success, self.trouble = True, ""
        response.message = f"disarmed: {', '.join(disarmed[:20]) or 'none'}"
        try:
            self._file.write(overrides=self._centre.panel.saved())
        except StateError as error:
            self.trouble = f"{error}, so after a restart every site will follow its schedule"
            response.message += f", but {self.trouble}"
        return response
