// All that is drawn: the cameras, the two charts and the map. `view` is the page's state.

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`);
const MODEL_COLOURS = ["a", "b"];
const BAND_PX = 8;  // the split, under a chart

// A pen in CSS pixels, on a cleared canvas that is as sharp as the screen.
function penOf(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui";
  return [pen, width, height];
}

function stroke(pen, points, name, width) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: colour(name), lineWidth: width, lineJoin: "round", lineCap: "round" });
  pen.stroke();
}

function fill(pen, name, alpha, ...box) {
  Object.assign(pen, { fillStyle: colour(name), globalAlpha: alpha });
  pen.fillRect(...box);
  pen.globalAlpha = 1;
}

// Where a picture of any shape stands in a camera's panel: its left, its top, and its zoom.
function placeOf({ width, height }) {
  const zoom = Math.min(320 / width, 160 / height);
  return [(320 - zoom * width) / 2, (160 - zoom * height) / 2, zoom];
}

export function drawCamera(canvas, picture, label, filter = "none") {
  const pen = canvas.getContext("2d"), scale = canvas.width / 320;
  pen.setTransform(scale, 0, 0, scale, 0, 0);
  fill(pen, "rule", 1, 0, 0, 320, 160);
  pen.filter = filter;
  if (picture) {
    const [left, top] = placeOf(picture);
    pen.drawImage(picture, left, top, 320 - 2 * left, 160 - 2 * top);
  }
  pen.filter = "none";
  const text = picture ? label : `No ${label || "centre"} frame`;
  if (!text) return;
  pen.font = `${scale > 1 ? 8 : 13}px system-ui`;
  fill(pen, "card", 0.7, 0, 142, pen.measureText(text).width + 12, 18);
  pen.fillStyle = colour("ink");
  pen.fillText(text, 6, 155);
}

export function drawLines(canvas, picture, lines, { road, driver }) {
  if (!picture) return;
  const pen = canvas.getContext("2d"), tone = lines.sure ? "road" : "unsure", [left, top, zoom] = placeOf(picture);
  const line = (points, ...how) => stroke(pen, points.map(([x, y]) => [left + zoom * x, top + zoom * y]), ...how);
  pen.save();
  pen.beginPath();
  pen.rect(left, top, 320 - 2 * left, 160 - 2 * top);
  pen.clip();
  if (road) for (const name of ["left", "centre", "right"]) line(lines[name], tone, name === "centre" ? 1.4 : 0.7);
  if (driver) line(lines.driver, "driver", 1.2);
  lines.models.forEach((model, n) => model && line(model.path, MODEL_COLOURS[n], 1.6));
  pen.restore();
}

// Each pixel's least and most, so that no peak is lost however many rows it covers.
function series(values, first, last, width, yOf) {
  const points = [], step = Math.max(1, (last - first) / width);
  for (let at = first; at <= last; at += step) {
    const known = values.slice(Math.floor(at), Math.floor(at + step)).filter((value) => value !== null);
    const x = (at - first) / Math.max(1, last - first) * width;
    if (known.length) points.push([x, yOf(Math.min(...known))], [x, yOf(Math.max(...known))]);
  }
  return points;
}

export function drawChart(canvas, view, first, last, labelled) {
  const [pen, width, full] = penOf(canvas), height = full - BAND_PX, { timeline } = view;
  const xOf = (at) => (at - first) / Math.max(1, last - first) * width;
  const span = (name, alpha, from, to, top = 0, tall = height) =>
    fill(pen, name, alpha, xOf(from - 0.5), top, Math.max(2, xOf(to + 0.5) - xOf(from - 0.5)), tall);
  for (const [from, to, split] of timeline.split) span(split, 1, from, to, height, BAND_PX);
  for (const [from, to] of view.mishaps) span("mishap", 0.45, from, to);
  for (const [from, to] of view.cuts) span("cut", 0.35, from, to, 0, full);
  if (view.selection) span("a", 0.25, ...view.selection);

  const steeringY = (value) => height / 2 * (1 - 0.95 * value);
  stroke(pen, [[0, height / 2], [width, height / 2]], "rule", 1);
  const topSpeed = (timeline.topSpeed ??= Math.ceil(timeline.speed.reduce((a, b) => Math.max(a, b), 1)));
  stroke(pen, series(timeline.speed, first, last, width, (speed) => height * (1 - 0.97 * speed / topSpeed)), "speed", 1);
  if (labelled) stroke(pen, series(timeline.pedal, first, last, width, steeringY), "pedal", 1);
  stroke(pen, series(timeline.steering, first, last, width, steeringY), "driver", labelled ? 1.2 : 0.6);
  view.trials.forEach((trial, n) => {
    if (labelled && trial?.steering) stroke(pen, series(trial.steering, first, last, width, steeringY), MODEL_COLOURS[n], 1.5);
    pen.fillStyle = colour(MODEL_COLOURS[n]);
    for (const [at] of trial?.departures ?? []) pen.fillText("▼", xOf(at) - 5, 10 + 10 * n);
    for (const [from, to] of trial?.disagreements ?? []) span(MODEL_COLOURS[n], 1, from, to, height - 4 - 4 * n, 3);
  });
  stroke(pen, [[xOf(view.at), 0], [xOf(view.at), full]], "ink", 1.5);
}

// The driver's offset and each model's. It gives the offset at the chart's top.
export function drawOffsets(canvas, view, first, last) {
  const [pen, width, height] = penOf(canvas), xOf = (at) => (at - first) / Math.max(1, last - first) * width;
  const cars = [[view.timeline.offset, "driver"], ...view.trials.map((trial, n) => [trial?.offset, MODEL_COLOURS[n]])];
  const shown = cars.filter(([offsets]) => offsets);
  const most = Math.ceil(Math.max(1, ...shown.flatMap(([offsets]) => offsets.slice(first, last + 1).map(Math.abs))));
  stroke(pen, [[0, height / 2], [width, height / 2]], "road", 0.6);
  for (const [offsets, name] of shown) stroke(pen, series(offsets, first, last, width, (offset) => height / 2 * (1 - 0.95 * offset / most)), name, 1.4);
  stroke(pen, [[xOf(view.at), 0], [xOf(view.at), height]], "ink", 1.5);
  return most;
}

// Of the current clip. While a model's car is followed, it shows only the rows around it.
// It gives where each of its rows was drawn.
export function drawMap(canvas, view) {
  const [pen, width, height] = penOf(canvas), { east_m, north_m, heading_rad, clip } = view.timeline;
  const reach = view.seen === null ? 1500 : 50;  // more drifts, and tangles
  let first = view.at, last = view.at;
  while (clip[first - 1] === clip[view.at] && view.at - first < reach) first--;
  while (clip[last + 1] === clip[view.at] && last - view.at < reach) last++;
  const east = east_m.slice(first, last + 1), north = north_m.slice(first, last + 1);
  const [west, south] = [Math.min(...east), Math.min(...north)];
  const [wide, tall] = [Math.max(...east) - west, Math.max(...north) - south];
  const scale = Math.min((width - 24) / (wide || 1), (height - 24) / (tall || 1), 8);
  const points = east.map((m, n) => [
    width / 2 + (m - west - wide / 2) * scale, height / 2 - (north[n] - south - tall / 2) * scale,
  ]);
  const part = (from, to) => points.slice(Math.max(0, from - first), Math.max(0, to - first + 1));
  stroke(pen, points, "speed", 1.5);
  for (const [from, to] of view.mishaps) stroke(pen, part(from, to), "mishap", 4);
  for (const [from, to] of view.cuts) stroke(pen, part(from, to), "cut", 4);
  const [x, y] = points[view.at - first];
  stroke(pen, [[x, y], [x + 0.1, y]], "driver", 10);
  view.trials.forEach((trial, n) => {
    const beside = (at) => {
      const [across, down] = points[at - first], px = scale * trial.aside_m[at];
      return [across + px * Math.cos(heading_rad[at]), down + px * Math.sin(heading_rad[at])];
    };
    if (trial?.aside_m?.[view.at] == null) return;
    const driven = Array.from({ length: view.at - first + 1 }, (_, k) => first + k).filter((at) => trial.aside_m[at] !== null);
    if (view.seen === n) stroke(pen, driven.map(beside), MODEL_COLOURS[n], 1.5);
    stroke(pen, [beside(view.at), beside(view.at).map((px) => px + 0.1)], MODEL_COLOURS[n], 7);
  });
  return { first, points };
}
