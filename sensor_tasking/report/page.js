const run = JSON.parse(document.getElementById("data").textContent);
const outcome = run.outcome;
const labels = outcome.hypotheses;
const wordFor = (site) => site.disarmed ? "disarmed" : labels[site.decision] ?? "undecided";
const painters = [];

// The index of the last row whose time has come, or -1.
function latest(rows, time) {
  let low = 0, high = rows.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle][0] <= time) low = middle + 1; else high = middle;
  }
  return low - 1;
}

function poseAt(poses, time) {
  const index = Math.max(latest(poses, time), 0);
  const from = poses[index], to = poses[index + 1] || from;
  const share = to[0] > from[0] ? Math.max(0, (time - from[0]) / (to[0] - from[0])) : 0;
  const turn = Math.atan2(Math.sin(to[4] - from[4]), Math.cos(to[4] - from[4]));
  return [1, 2, 3].map((i) => from[i] + share * (to[i] - from[i])).concat(from[4] + share * turn);
}

function stateOf(verdict) {
  return verdict === null ? "open" : verdict === 0 ? "clear" : "occupied";
}

function drawMap() {
  const svg = byId("map");
  const places = run.sites.map((site) => site.position)
    .concat(run.sensors.flatMap((sensor) => sensor.poses.map((pose) => pose.slice(1))))
    .concat(run.cells.flatMap((cell) => cell.outline), run.patrol ? run.patrol.region : [])
    .concat(run.targets.flatMap((target) => target.track.map((row) => row.slice(1))))
    .concat(run.tracks.flatMap((track) => track.path.map((row) => row.slice(1))));
  const { at, scale } = drawGround(svg, run, places);
  const siteAt = new Map([...run.sites, ...run.cells].map((site) => [site.id, at(...site.position)]));
  const views = add(svg, "g"), sites = add(svg, "g"), bodies = add(svg, "g");
  run.sensors.forEach((sensor, index) => {
    const colour = colourOf(index);
    const trail = add(views, "polyline", { fill: "none", stroke: colour, "stroke-dasharray": "4 3", "stroke-width": 1.5 });
    const view = add(views, "path", { fill: colour });
    const rays = add(views, "path", { stroke: colour, "stroke-width": 1.5 });
    const placeBody = drawSensor(bodies, sensor, colour);
    painters.push((time) => {
      const [x, y, z, pan] = poseAt(sensor.poses, time), eye = at(x, y);
      const [, phase, siteIds] = sensor.timeline[latest(sensor.timeline, time)] || [0, "idle", []];
      const loss = sensor.losses[latest(sensor.losses, time)]?.[1];
      const radius = scale * (sensor.kind === "uav"
        ? Math.min(z * Math.tan(Math.min(sensor.fov / 2, 1.55)), sensor.range) : sensor.range);
      const half = sensor.kind === "uav" ? Math.PI : sensor.fov / 2;
      const rim = (angle) => [eye[0] + radius * Math.cos(angle), eye[1] - radius * Math.sin(angle)];
      const arc = (angle) => `A${radius},${radius} 0 0 0 ${rim(angle)}`;
      set(view, {
        d: sensor.square ? `M${eye}m${-radius},${-radius}h${2 * radius}v${2 * radius}h${-2 * radius}Z`
          : `M${eye}L${rim(pan - half)}${arc(pan)}${arc(pan + half)}Z`,
        opacity: loss ? 0 : phase === "dwelling" || run.patrol ? 0.22 : 0.07,
      });
      const watched = phase === "dwelling" && !loss ? siteIds.filter((id) => siteAt.has(id)) : [];
      set(rays, { d: watched.map((id) => `M${eye}L${siteAt.get(id)}`).join("") });
      placeBody(eye, loss);
      if (["uav", "ground"].includes(sensor.kind)) {
        const since = run.patrol ? Math.max(latest(sensor.poses, time - run.duration / 10), 0) : 0;
        const past = sensor.poses.slice(since, latest(sensor.poses, time) + 1);
        set(trail, { points: past.map((pose) => at(pose[1], pose[2])).concat([eye]).join(" ") });
      }
    });
  });
  [...run.cells, ...run.sites].forEach((site) => {
    const [x, y] = siteAt.get(site.id), few = run.sites.length <= 60;
    const dot = site.outline
      ? add(sites, "polygon", { points: site.outline.map((corner) => at(...corner)).join(" "), opacity: 0.35 })
      : add(sites, "circle", { cx: x, cy: y, r: few ? 6 : 3.5 });
    add(dot, "title", {}, site.id);
    if (few && !site.outline) add(sites, "text", { x, y: y + 19 }, site.id);
    painters.push((time) => {
      const [, verdict, truth] = site.verdicts[latest(site.verdicts, time)] || [0, null];
      const wrong = verdict !== null && truth !== null && verdict !== truth;
      set(dot, { class: stateOf(verdict) + (wrong ? " wrong" : "") });
    });
  });
  if (run.patrol) drawPatrol(sites, at);
  for (const target of run.targets) drawTarget(sites, target, at, scale);
  for (const track of run.tracks) drawTrack(sites, track, at);
}

function drawTrack(parent, { id, path, alarm }, at) {
  const group = add(parent, "g", { class: "track" }), colour = alarm ? "#d55e00" : "#1d2329";
  add(group, "title", {}, alarm ? `${id}, which raised an alarm at ${alarm}` : id);
  const trail = add(group, "polyline", { fill: "none", stroke: colour, "stroke-width": alarm ? 2 : 1 });
  const ring = add(group, "circle", { r: 5, fill: "none", stroke: colour, "stroke-width": 2 });
  painters.push((time) => {
    const index = latest(path, time), age = index < 0 ? Infinity : time - path[index][0];
    set(group, { opacity: index < 0 ? 0 : age < 2 ? 1 : alarm || run.tracks.length <= 60 ? 0.35 : 0 });
    if (index < 0) return;
    const [cx, cy] = at(...path[index].slice(1));
    set(ring, { cx, cy, visibility: age < 2 ? "visible" : "hidden" });
    set(trail, { points: path.slice(0, index + 1).map((row) => at(row[1], row[2])).join(" ") });
  });
}

function drawPatrol(parent, at) {
  const { region, sources, intruders } = run.patrol;
  add(parent, "polygon", { points: region.map((corner) => at(...corner)).join(" "), fill: "none", stroke: "#1d2329" });
  const dots = (colour, width) => add(parent, "path", { stroke: colour, "stroke-width": width, "stroke-linecap": "round" });
  set(dots("#1d2329", 7), { d: sources.map(([from, to]) => `M${at(...from)}L${at(...to)}`).join("") });
  const caught = dots("#9aa0a6", 4), loose = dots("#d55e00", 6);
  painters.push((time) => {
    const marks = [[], []];
    for (const [x, y, east, north, came, went, seen] of intruders) {
      if (came > time || went < time) continue;
      marks[+(seen === null || seen > time)].push(`M${at(x + east * (time - came), y + north * (time - came))}h0`);
    }
    set(caught, { d: marks[0].join("") });
    set(loose, { d: marks[1].join("") });
  });
}

function drawTarget(parent, { id, track }, at, scale) {
  const trail = add(parent, "polyline", { fill: "none", stroke: "#d55e00", "stroke-opacity": 0.4 });
  const ellipse = add(parent, "ellipse", { fill: "#d55e00", "fill-opacity": 0.2, stroke: "#d55e00" });
  const cross = add(parent, "path", { stroke: "#1d2329" });
  const name = add(parent, "text", {}, run.targets.length <= 60 ? id : "");
  painters.push((time) => {
    const index = Math.max(latest(track, time), 0), [, x, y, xx, xy, yy, ...truth] = track[index];
    const middle = (xx + yy) / 2, spread = Math.hypot((xx - yy) / 2, xy), [left, top] = at(x, y);
    const radius = (variance) => Math.max(2.448 * scale * Math.sqrt(Math.max(variance, 0)), 1);
    const turn = -Math.atan2(2 * xy, xx - yy) * 90 / Math.PI;
    set(ellipse, { rx: radius(middle + spread), ry: radius(middle - spread), transform: `translate(${left},${top}) rotate(${turn})` });
    set(cross, { d: truth.length ? `M${at(...truth)}m-3,0h6m-3,-3v6` : "" });
    set(name, { x: left, y: top - 9 });
    set(trail, { points: track.slice(0, index + 1).map((row) => at(row[1], row[2])).join(" ") });
  });
}

function drawTargetTable() {
  const table = byId("targets"), head = add(table, "tr");
  for (const name of ["Target", "x (m)", "y (m)", "Deviation (m)", "Error (m)"]) add(head, "th", {}, name);
  for (const { id, position, covariance, error } of outcome.targets) {
    const row = add(table, "tr"), deviation = Math.sqrt(covariance[0][0] + covariance[1][1]);
    add(row, "td", {}, id);
    for (const cell of [position[0], position[1], deviation, error]) add(row, "td", {}, cell?.toFixed(2) ?? "");
  }
  for (const part of document.querySelectorAll(".targets")) part.hidden = !run.targets.length;
  for (const part of document.querySelectorAll(".tracks")) part.hidden = !run.tracks.length;
  for (const part of document.querySelectorAll(".patrol")) part.hidden = !run.patrol;
  for (const part of document.querySelectorAll(".sites")) part.hidden = !run.sites.length;
}

function drawTimeline() {
  const svg = byId("timeline"), left = 90, width = 700, row = 20, bottom = run.sensors.length * row;
  const xOf = (time) => left + (width - left - 14) * Math.min(Math.max(time / run.duration, 0), 1);
  set(svg, { viewBox: `0 0 ${width} ${bottom + 18}` });
  run.sensors.forEach((sensor, index) => {
    const name = sensor.id.length > 13 ? `${sensor.id.slice(0, 12)}…` : sensor.id;
    add(svg, "text", { x: left - 6, y: index * row + 13, "text-anchor": "end", style: `fill:${colourOf(index)}` }, name);
    sensor.timeline.forEach(([time, phase, siteIds], step) => {
      if (phase === "idle") return;
      const end = sensor.timeline[step + 1]?.[0] ?? run.duration;
      const bar = add(svg, "rect", {
        x: xOf(time), y: index * row + 2, width: Math.max(xOf(end) - xOf(time), 0), height: row - 5,
        class: phase,
      });
      add(bar, "title", {}, `${phase} ${time.toFixed(1)}–${end.toFixed(1)} s: ${siteIds.join(", ")}`);
    });
    sensor.losses.forEach(([time, reason], step) => {
      const end = sensor.losses[step + 1]?.[0] ?? run.duration;
      if (!reason) return;
      const bar = add(svg, "rect", {
        x: xOf(time), y: index * row + 2, width: Math.max(xOf(end) - xOf(time), 0), height: row - 5, class: "lost",
      });
      add(bar, "title", {}, `out ${time.toFixed(1)}–${end.toFixed(1)} s: ${reason}`);
    });
  });
  const step = roundStep(run.duration, 8);
  for (let tick = 0; tick * step <= run.duration; tick++) {
    add(svg, "text", { x: xOf(tick * step), y: bottom + 13, "text-anchor": "middle" }, `${+(tick * step).toFixed(2)} s`);
  }
  const cursor = add(svg, "path", { class: "cursor" });
  painters.push((time) => set(cursor, { d: `M${xOf(time)},0V${bottom}` }));
  svg.addEventListener("click", (event) => {
    const box = svg.getBoundingClientRect(), x = (event.clientX - box.left) / box.width * width;
    show((x - left) / (width - left - 14) * run.duration);
  });
}

function drawEvidence() {
  byId("thresholds").textContent = "A site is decided when its line reaches a dashed threshold: "
    + `${labels[0]} below, ${labels.slice(1).join(" or ")} above.`;
  run.sites.forEach((site, index) => {
    const figure = add(byId("evidence"), "figure"), result = outcome.sites[index];
    add(figure, "figcaption", {}, `${site.id}: ${wordFor(result)}`);
    const svg = add(figure, "svg", { viewBox: "0 0 190 92" }), left = 36, width = 148, bottom = 74;
    const xOf = (time) => left + width * Math.min(Math.max(time / run.duration, 0), 1);
    const yOf = (share) => 40 - 25 * Math.max(-1.3, Math.min(1.3, share));
    add(svg, "path", { d: `M${left},4V${bottom}h${width}`, stroke: "var(--faint)" });
    const [toClear, toAlarm] = site.thresholds;
    for (const [share, nats] of [[-1, -toClear], [0, 0], [1, toAlarm]]) {
      add(svg, "text", { x: left - 3, y: yOf(share) + 3, "text-anchor": "end" }, `${+nats.toFixed(1)}`);
      if (share) add(svg, "path", { d: `M${left},${yOf(share)}h${width}`, stroke: `var(--${share < 0 ? "clear" : "occupied"})`, "stroke-dasharray": "3 3" });
    }
    add(svg, "text", { transform: "translate(8,40) rotate(-90)", "text-anchor": "middle" }, "nats");
    add(svg, "text", { x: left, y: bottom + 12 }, "0");
    add(svg, "text", { x: left + width, y: bottom + 12, "text-anchor": "end" }, `${run.duration.toFixed(0)} s`);
    const steps = site.evidence.map(([time, share]) => `H${xOf(time)}V${yOf(share)}`);
    const end = result.decision === null ? `H${left + width}` : "";
    add(svg, "path", { d: `M${left},40${steps.join("")}${end}`, stroke: `var(--${stateOf(result.decision)})`, "stroke-width": 1.6 });
    const cursor = add(svg, "path", { class: "cursor" });
    painters.push((time) => set(cursor, { d: `M${xOf(time)},4V${bottom}` }));
  });
}

function drawTable() {
  const table = byId("decisions"), head = add(table, "tr");
  for (const name of ["Site", "Decision", "Truth", "Time (s)", "Frames", "Note"]) add(head, "th", {}, name);
  for (const site of outcome.sites) {
    const wrong = !site.stale && site.decision !== null && site.truth !== null && site.decision !== site.truth;
    const row = add(table, "tr", wrong ? { class: "wrong" } : {});
    const cells = [site.id, site.stale ? "stale" : wordFor(site), labels[site.truth] ?? "unknown",
      site.time?.toFixed(1), site.samples, wrong ? "wrong" : site.reason];
    for (const cell of cells) add(row, "td", {}, cell ?? "");
  }
}

let now = 0, playingSince = null;

function show(time) {
  now = Math.min(Math.max(time, 0), run.duration);
  byId("time").value = now;
  byId("clock").textContent = `${now.toFixed(1)} s`;
  for (const paint of painters) paint(now);
}

function setPlaying(playing) {
  playingSince = playing ? performance.now() : null;
  byId("play").textContent = playing ? "Pause" : "Play";
  if (playing) requestAnimationFrame(advance);
}

function advance() {
  if (playingSince === null) return;
  show(now + (performance.now() - playingSince) / 1000 * byId("speed").value);
  setPlaying(now < run.duration);
}

byId("about").textContent = [
  outcome.transport === "ros2" ? "Run over ROS 2" : "Run in one process, without ROS",
  outcome.seed === undefined ? "on devices" : `in the embedded world with seed ${outcome.seed}`,
].join(", ") + (!run.sites.length ? "." : outcome.error_rates
  ? `. Stated error rates: ${labels.map((label, k) => `${outcome.error_rates[k]} when ${label}`).join(", ")}.`
  : `. Greatest odds against a decision: ${outcome.posterior_errors.join(", ")}.`);
drawMap();
drawTimeline();
drawEvidence();
drawTable();
drawTargetTable();
byId("time").max = run.duration + 0.05;
byId("time").addEventListener("input", (event) => show(+event.target.value));
byId("play").addEventListener("click", () => {
  if (now >= run.duration) show(0);
  setPlaying(playingSince === null);
});
// report.html#12.5 opens at that second.
show(location.hash ? +location.hash.slice(1) || 0 : run.duration);
