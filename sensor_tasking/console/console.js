
const LIVE_WITHIN = 3000; // ms of silence, after which what is shown is called old
const OLD_PICTURE = 10; // s
// Each state has a shape of its own, so that none depends on colour.
const SHAPES = {
  clear: "M-6,0a6,6 0 1 0 12,0a6,6 0 1 0 -12,0",
  alarm: "M0,-11L10,8H-10Z",
  stale: "M-8,-8H8V8H-8ZM-8,8L8,-8",
  unseen: "M-8,-8H8V8H-8ZM-8,8L8,-8M-8,-8L8,8",
  undecided: "M0,-7L7,0L0,7L-7,0Z",
  disarmed: "M-8,-3H8V3H-8Z",
  dismissed: "M0,9L8,-6H-8Z",
};
const state = { sites: new Map(), sensors: new Map(), alarms: new Map() };
const cards = { sites: new Map(), sensors: new Map(), alarms: new Map() };
let source, frame, layers, chosen = "", heard = 0, opened = 0, lag = Infinity, refusal = "";

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function span(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.max(Math.floor(seconds / size), 0)} ${unit}`;
}

function rateOf({ error_rate, meets_error_rate }) {
  const rate = error_rate === null ? "no stated error rate" : `error rate ${+error_rate.toPrecision(2)}`;
  return meets_error_rate ? rate : `${rate}, weaker than asked`;
}

function answer(text, failed) {
  byId("answer").className = failed ? "failed" : "";
  byId("answer").textContent = failed ? `Failed: ${text}` : text;
}

async function request(path, options) {
  try {
    const response = await fetch(path, { ...options, signal: AbortSignal.timeout(10000) });
    const body = await response.json();
    if (response.ok) return body;
    answer(body.error, true);
  } catch {
    answer("the console did not answer, so this may or may not have been done.", true);
  }
}

async function act(action, subject = "", place = null) {
  const headers = { "Content-Type": "application/json" };
  const done = await request("api/actions", { method: "POST", headers, body: JSON.stringify({ action, subject, place }) });
  if (done) answer(done.result, false);
}

function button(parent, text, onClick) {
  const made = add(parent, "button", { type: "button" }, text);
  made.addEventListener("click", onClick);
  return made;
}

function choosePlace([x, y]) {
  byId("x").value = x.toFixed(1);
  byId("y").value = y.toFixed(1);
  set(layers.pin, { d: `M${frame.at(x, y)}m-12,0h24m-12,-12v24` });
}

function chooseSite(id) {
  chosen = id;
  write(byId("chosen-name"), id || "All sites");
  for (const each of document.querySelectorAll("#chosen .one")) each.hidden = !id;
  if (id) choosePlace(state.sites.get(id).position);
}

function siteCard(site) {
  const row = add(byId("sites"), "li"), mark = add(layers.sites, "g"), few = state.sites.size <= 60;
  button(row, site.id, () => {
    chooseSite(site.id);
    document.querySelector("#chosen button:not([hidden])").focus();
  });
  const text = add(row, "span"), word = add(text, "strong"), rest = add(text, "span");
  const area = site.outlines.map((cell) => `M${cell.map((corner) => frame.at(...corner)).join("L")}Z`).join("");
  if (area) add(mark, "path", { d: area, class: "area" });
  const [x, y] = frame.at(...site.position), shape = add(mark, "path");
  add(mark, "title", {}, site.id);
  if (few) add(mark, "text", { x, y: y + 24 }, site.id);
  mark.addEventListener("click", () => chooseSite(site.id));
  return {
    parts: [row, mark],
    age() {
      const last = site.state === "clear" || site.state === "alarm" ? "" : `last ${site.label} `;
      const decided = site.time === null ? [] : [`${last}${span(state.time - site.time)} ago`, rateOf(site)];
      write(rest, ["", ...decided, ...(site.reason ? [site.reason] : [])].join(" · "));
    },
    show(latest) {
      site = latest;
      row.className = site.state;
      write(word, site.state === "alarm" ? `ALARM: ${site.label}` : site.state);
      set(mark, { class: `site ${site.state}` });
      set(shape, { d: SHAPES[site.state], transform: `translate(${x},${y}) scale(${few || site.state === "alarm" ? 1 : 0.55})` });
      this.age();
    },
  };
}

function sensorCard(sensor) {
  const colour = colourOf([...state.sensors.keys()].indexOf(sensor.id));
  const card = add(byId("sensors"), "li"), head = add(card, "div", { class: "row" });
  add(head, "strong", { style: `color:${colour}` }, sensor.id);
  const phase = add(head, "span");
  const handOver = button(head, "", () => act(sensor.phase === "operator" ? "take_back" : "hand_over", sensor.id));
  const trouble = add(card, "p", { class: "trouble" }), caption = add(card, "p", { class: "faint" });
  const picture = add(card, "img", { alt: `What ${sensor.id} sees, with its sites and boxes`, hidden: "" });
  const view = add(layers.views, "polygon", { fill: colour });
  const plan = add(layers.views, "path", { fill: "none", stroke: colour, "stroke-dasharray": "4 3" });
  const placeBody = drawSensor(layers.bodies, sensor, colour);
  let shown = null, asked = null, isLoading = false;
  picture.addEventListener("load", () => { shown = asked; isLoading = picture.hidden = false; });
  picture.addEventListener("error", () => { isLoading = false; });
  picture.addEventListener("click", async (event) => {
    const query = { sensor: sensor.id, time: shown, x: event.offsetX / picture.clientWidth, y: event.offsetY / picture.clientHeight };
    const found = await request(`api/place?${new URLSearchParams(query)}`);
    if (!found) return;
    choosePlace(found.place);
    byId("new-name").focus();
  });
  return {
    parts: [card],
    age() {
      const age = state.time - shown, isLate = shown !== null && age > OLD_PICTURE;
      picture.className = isLate ? "late" : "";
      write(caption, isLate ? `This picture is ${span(age)} old.` : "");
    },
    show(latest) {
      sensor = latest;
      write(phase, sensor.phase === "operator" ? "with an operator" : sensor.is_lost ? "OUT" : sensor.phase);
      write(handOver, sensor.phase === "operator" ? "Take back" : "Hand over");
      set(handOver, { "aria-label": `${handOver.textContent} ${sensor.id}` });
      write(trouble, sensor.troubles.join(". "));
      trouble.hidden = !sensor.troubles.length;
      const eye = frame.at(...sensor.position), points = sensor.view.map((corner) => frame.at(...corner)).join(" ");
      set(view, { points, opacity: sensor.is_lost ? 0 : sensor.phase === "dwelling" ? 0.25 : 0.1 });
      const next = sensor.next_sites.map((id) => state.sites.get(id)?.position).filter(Boolean);
      set(plan, { d: `M${[eye, ...(sensor.way.length ? sensor.way : next).map((place) => frame.at(...place))].join("L")}` });
      placeBody(eye, sensor.is_lost && sensor.troubles[0]);
      if (sensor.picture_time !== asked && !isLoading) {
        [asked, isLoading] = [sensor.picture_time, true];
        picture.src = `api/picture?${new URLSearchParams({ sensor: sensor.id, time: asked })}`;
      }
    },
  };
}

function alarmCard(alarm) {
  const list = byId("alarms"), card = add(list, "li", { "data-number": alarm.number });
  list.insertBefore(card, [...list.children].find((other) => +other.dataset.number < alarm.number) ?? null);
  const title = add(add(card, "p"), "strong"), when = add(card, "p", { class: "faint" });
  const places = alarm.places.map(([x, y]) => `at ${x.toFixed(1)}, ${y.toFixed(1)}`).slice(0, 1);
  const evidence = [...places, `${alarm.samples} frames`, `probability ${alarm.probability.toFixed(4)}`, rateOf(alarm), alarm.reason];
  add(card, "p", { class: "faint" }, evidence.filter(Boolean).join(" · "));
  if (alarm.has_picture) {
    const src = `api/picture?alarm=${alarm.id}`, link = add(card, "a", { href: src, target: "_blank" });
    add(link, "img", { src, loading: "lazy", alt: `The picture of the alarm at ${alarm.site_id}` });
  }
  const buttons = add(card, "div", { class: "row" });
  const acknowledge = button(buttons, "Acknowledge", () => act("acknowledge", alarm.id).then(() => dismiss.focus()));
  const dismiss = button(buttons, "", () => act(alarm.status === "dismissed" ? "undo_dismissal" : "dismiss", alarm.id));
  return {
    parts: [card],
    age() {
      write(when, `${new Date(alarm.utc).toLocaleString()}, ${span(state.time - alarm.time)} ago`);
    },
    show(latest) {
      alarm = latest;
      card.className = alarm.status;
      write(title, `${alarm.site_id}: ${alarm.label} (${alarm.status})`);
      write(dismiss, alarm.status === "dismissed" ? "Undo the dismissal" : "Dismiss as false");
      acknowledge.hidden = alarm.status !== "new";
      this.age();
    },
  };
}

const makers = { sites: siteCard, sensors: sensorCard, alarms: alarmCard };

function dropCard(part, id) {
  for (const element of cards[part].get(id)?.parts ?? []) element.remove();
  cards[part].delete(id);
}

function showCard(part, entry) {
  if (!cards[part].has(entry.id)) cards[part].set(entry.id, makers[part](entry));
  cards[part].get(entry.id).show(entry);
}

// The map is fitted round the sites, so it is drawn anew when they change.
function drawAnew() {
  const svg = byId("map"), sites = [...state.sites.values()], sensors = [...state.sensors.values()];
  svg.replaceChildren();
  const places = [...sites, ...sensors].map((each) => each.position).concat(sites.flatMap((site) => site.outlines.flat()));
  frame = drawGround(svg, state.ground, places);
  layers = Object.fromEntries(["views", "sites", "bodies", "tracks"].map((name) => [name, add(svg, "g")]));
  layers.pin = add(svg, "path", { stroke: "#0057d8", "stroke-width": 2, "pointer-events": "none" });
  for (const part of ["sites", "sensors"]) {
    for (const id of [...cards[part].keys()]) dropCard(part, id);
    for (const entry of state[part].values()) showCard(part, entry);
  }
  chooseSite(state.sites.has(chosen) ? chosen : "");
}

function drawTracks() {
  layers.tracks.replaceChildren();
  for (const track of state.tracks) {
    const [cx, cy] = frame.at(...track.position), stroke = track.alarm ? "#b83a00" : "#1d2329";
    const ring = add(layers.tracks, "circle", { cx, cy, r: 7, fill: "none", stroke, "stroke-width": track.alarm ? 4 : 2, "stroke-dasharray": track.is_seen ? "" : "2 3" });
    add(ring, "title", {}, track.is_seen ? track.id : `${track.id}, where it was last seen`);
  }
}

function showSummary() {
  const counts = {};
  for (const site of state.sites.values()) counts[site.state] = (counts[site.state] ?? 0) + 1;
  const sick = [...state.sensors.values()].filter((sensor) => sensor.troubles.length).length;
  const words = ["alarm", "stale", "unseen", "dismissed", "undecided", "disarmed", "clear"].filter((word) => counts[word]);
  const parts = [state.is_paused && "PAUSED", ...words.map((word) => `${counts[word]} ${word}`), sick && `trouble with ${sick} of the sensors`];
  write(byId("summary"), parts.filter(Boolean).join(" · "));
  write(byId("name"), state.name + (state.is_simulated ? " (simulated)" : ""));
  write(byId("pause"), state.is_paused ? "Resume" : "Pause all");
  byId("no-alarms").hidden = state.alarms.size > 0;
  for (const each of document.querySelectorAll(".watch")) each.hidden = !state.has_watch;
}

function take({ is_whole, removed = {}, ...changes }) {
  let isAnew = "ground" in changes || removed.sites?.length > 0;
  for (const [key, value] of Object.entries(changes)) {
    if (!(key in makers)) { state[key] = value; continue; }
    const kept = new Set(value.map((entry) => entry.id));
    for (const id of is_whole ? [...state[key].keys()].filter((id) => !kept.has(id)) : removed[key]) {
      state[key].delete(id);
      dropCard(key, id);
    }
    for (const entry of value) {
      isAnew ||= key === "sites" && String(state.sites.get(entry.id)?.position) !== String(entry.position);
      state[key].set(entry.id, entry);
    }
  }
  if (isAnew) drawAnew();
  for (const part of Object.keys(makers)) for (const entry of changes[part] ?? []) showCard(part, entry);
  if (isAnew || changes.tracks) drawTracks();
  if (changes.warnings) {
    byId("warnings").replaceChildren();
    for (const [node, text] of Object.entries(state.warnings)) add(byId("warnings"), "li", {}, `${node}: ${text}`);
  }
  showSummary();
  // News that was held up on its way is not live, however lately it came. The two clocks may differ.
  if (changes.sent) {
    lag = Math.min(is_whole ? Infinity : lag, Date.now() - 1000 * changes.sent);
    heard = is_whole && heard && changes.sent === state.lastSent ? heard : 1000 * changes.sent + lag;
    state.lastSent = changes.sent;
  }
  showLink();
}

function showLink() {
  const silence = Date.now() - heard, isOld = silence > LIVE_WITHIN;
  const fresh = [...state.alarms.values()].filter((alarm) => alarm.status === "new").length;
  document.body.classList.toggle("old", isOld);
  document.title = `${isOld ? "NOT LIVE: " : fresh ? `(${fresh}) ` : ""}${state.name ?? "sensor_tasking"}`;
  const since = heard ? `What is shown is from ${new Date(heard).toLocaleTimeString()}.` : "";
  write(byId("link"), isOld ? `NOT LIVE. ${since} ${refusal || "Trying to connect again."}` : "");
}

function connect() {
  source?.close();
  opened = Date.now();
  source = new EventSource("api/events");
  source.onmessage = (event) => { refusal = ""; take(JSON.parse(event.data)); };
  source.onerror = async () => {
    source.close();
    const response = await fetch("api/state", { method: "HEAD" }).catch(() => null);
    refusal = response?.status === 401 ? "Its token has changed: open the address that it printed." : "";
  };
}

setInterval(() => {
  showLink();
  if (Date.now() - Math.max(heard, opened) > LIVE_WITHIN) connect();
  for (const own of Object.values(cards)) for (const card of own.values()) card.age();
}, 1000);

byId("map").addEventListener("click", (event) => {
  if (event.target.closest(".site") && !event.target.closest(".area")) return;
  const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(byId("map").getScreenCTM().inverse());
  choosePlace(frame.placeAt(point.x, point.y));
});
byId("pause").addEventListener("click", () => act(state.is_paused ? "resume" : "pause"));
byId("place").addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.target.tagName !== "INPUT") return;
  event.preventDefault(); // which would press the form's first button, and move a sensor
  if (event.target.id === "new-name") byId("place").requestSubmit(byId("add"));
});
byId("place").addEventListener("submit", (event) => {
  event.preventDefault();
  const action = event.submitter.value;
  act(action, action === "add_site" ? byId("new-name").value : "", [+byId("x").value, +byId("y").value]);
});
byId("chosen").addEventListener("click", ({ target }) => {
  if (target.tagName !== "BUTTON") return;
  const isWeighty = target.value === "remove_site" || (target.value === "disarm" && !chosen);
  if (!target.value) chooseSite("");
  else if (!isWeighty || confirm(`${target.textContent} ${chosen || "all sites"}?`)) act(target.value, chosen);
});
for (const [word, d] of Object.entries(SHAPES)) {
  add(add(byId("key"), "svg", { viewBox: "-12 -12 24 24", "aria-hidden": true }), "path", { d, class: `site ${word}` });
  byId("key").append(word);
}
byId("key").append(". A dashed line is a sensor's plan, and a ring is a track.");
history.replaceState(null, "", location.pathname); // the token is in a cookie by now
connect();
