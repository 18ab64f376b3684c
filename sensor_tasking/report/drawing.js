"use strict";
// What the report and the console draw alike. Users' text reaches a page through textContent alone.
const palette = ["#0072b2", "#8e44ad", "#b8860b", "#c2185b", "#0097a7", "#5d4037", "#558b2f"];
const byId = (id) => document.getElementById(id);
const colourOf = (index) => palette[index % palette.length];

function add(parent, tag, attributes = {}, text) {
  const element = parent instanceof SVGElement || tag === "svg"
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  set(element, attributes);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
}

function roundStep(span, count) {
  const rough = span / count, power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
}

// Fits the map round those places, and draws its walls, zones and scale. `at` turns metres into the
// drawing's units, and `placeAt` turns them back.
function drawGround(svg, ground, given) {
  const places = given.concat(ground.map ? ground.map.corners : [], ground.zones.flat());
  const least = (axis) => places.reduce((a, place) => Math.min(a, place[axis]), Infinity);
  const most = (axis) => places.reduce((a, place) => Math.max(a, place[axis]), -Infinity);
  const left = least(0), top = most(1), margin = 36;
  const span = Math.max(most(0) - left, top - least(1), 5), scale = 680 / span;
  const width = Math.max((most(0) - left) * scale, 400) + 2 * margin;
  const height = Math.max((top - least(1)) * scale, 120) + 2 * margin;
  const at = (x, y) => [margin + (x - left) * scale, margin + (top - y) * scale];
  set(svg, { viewBox: `0 0 ${width} ${height}` });
  if (ground.map) {
    const [x, y, yaw] = ground.map.origin;
    add(svg, "image", {
      href: ground.map.image, width: ground.map.size[0], height: ground.map.size[1], preserveAspectRatio: "none",
      transform: `translate(${at(x, y)}) scale(${scale},${-scale}) rotate(${yaw * 180 / Math.PI})`,
    });
  }
  for (const zone of ground.zones) {
    const points = zone.map((corner) => at(...corner)).join(" ");
    add(add(svg, "polygon", { points, fill: "#fde8e0", stroke: "#d55e00" }), "title", {}, "No-fly zone");
  }
  const metres = roundStep(span, 8);
  add(svg, "path", { d: `M10,${height - 8}h${metres * scale}`, stroke: "#1d2329", "stroke-width": 2 });
  add(svg, "text", { x: 10 + metres * scale / 2, y: height - 13 }, `${metres} m`);
  return { at, scale, placeAt: (x, y) => [left + (x - margin) / scale, top - (y - margin) / scale] };
}

// Gives the call that moves the sensor, and crosses it out while it is lost or spent.
function drawSensor(parent, sensor, colour) {
  const body = add(parent, "g", { class: "sensor" }), title = add(body, "title");
  const shape = { uav: "M0,-9L9,0L0,9L-9,0Z", ground: "M0,-9L8,7L-8,7Z" }[sensor.kind] || "M-6,-6H6V6H-6Z";
  const mark = add(body, "path", { d: shape });
  const cross = add(body, "path", { d: "M-10,-10L10,10M10,-10L-10,10", stroke: "#1d2329", "stroke-width": 2 });
  const name = add(body, "text", { y: -13, "font-weight": 700, style: `fill:${colour}` });
  return (eye, loss) => {
    set(body, { transform: `translate(${eye})` });
    set(mark, { fill: loss ? "#fff" : colour, stroke: loss ? colour : "#fff" });
    set(cross, { visibility: loss ? "visible" : "hidden" });
    name.textContent = loss ? `${sensor.id} (out)` : sensor.id;
    title.textContent = loss || sensor.id;
  };
}
