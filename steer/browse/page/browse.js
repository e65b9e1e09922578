// The page's state, and what the mouse and the keys do to it. Names only ever become text.
import { drawCamera, drawChart, drawLines, drawMap, drawOffsets } from "./draw.js";

const POLL_MS = 700, ERROR_MS = 12000, ADDRESS_MS = 300;
const LEAD_S = 3;  // that are played before a departure
const LETTERS = ["a", "b"];
const byId = (id) => document.getElementById(id);
const write = (id, text) => { byId(id).textContent = byId(id).title = text; };
const sleep = (ms) => new Promise((done) => setTimeout(done, ms));
const clamp = (value, least, most) => Math.max(least, Math.min(most, value));

// `at` and all spans are positions in the timeline, not the log's line numbers.
let view = null;
let nearRows = 300, playing = null, map = null, fetching = false, stale = false, messageTimer = 0, addressTimer = 0;

function say(text, lastsMs = ERROR_MS) {
  write("message", text);
  byId("message").hidden = !text;
  clearTimeout(messageTimer);
  if (text && lastsMs) messageTimer = setTimeout(say, lastsMs, "");
}

async function json(route, query = {}, body = undefined) {
  const sent = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const answer = await fetch(`${route}?${new URLSearchParams(query)}`, sent).catch(() => {
    throw new Error("The server does not answer. Run “steer browse” again, and reload this page.");
  });
  if (answer.ok) return answer.json();
  throw new Error((await answer.json().catch(() => ({}))).error ?? `The server answered ${answer.status}.`);
}
addEventListener("unhandledrejection", ({ reason }) => say(reason.message));

function positionOf(row) {  // of the first line from `row` on
  const found = view.timeline.row.findIndex((each) => each >= row);
  return found < 0 ? view.timeline.row.length : found;
}
// The stamp lets the server refuse a page that shows a recording which has since been replaced.
const shown = ({ name, timeline }) => ({ name, stamp: timeline.stamp });
const spanOf = ([first, last, what]) => [positionOf(first), positionOf(last + 1) - 1, what];
const around = (spans) => spans.find(([first, last]) => first <= view.at && view.at <= last);
const models = () => [0, 1].map((n) => byId(`model-${n}`).value);
const size = (value, unit) => unit.startsWith("%") ? `${Math.abs(value)}${unit}` : `${Math.abs(value).toFixed(2)} ${unit}`.trim();
const side = (value, unit = "") =>
  value == null ? "–" : `${size(value, unit)}${value < -0.005 ? " left" : value > 0.005 ? " right" : ""}`;

const modelName = (n) => `Model ${"AB"[n]}, ${byId(`model-${n}`).selectedOptions[0].text},`;

function tell(text) {
  write("story", text);
  byId("story").hidden = !text;
}

// A browser allows only so many changes of the address a second.
function keepInAddress() {
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => {
    if (!view?.timeline || byId("model-0").options.length < 2) return;  // or its models would be lost
    const kept = { recording: view.name, row: view.timeline.row[view.at], a: models()[0], b: models()[1], see: byId("see").value };
    history.replaceState(null, "", `#${new URLSearchParams(Object.entries(kept).filter(([, value]) => value !== ""))}`);
  }, ADDRESS_MS);
}

// `wanted` is an address's `row`, and whether to `play` a departure there.
async function open(name, wanted = {}) {
  pause();
  tell("");
  const opened = view = { name, at: 0, trials: [null, null], selection: null, waiting: new Set(), wanted, target: null, seen: null };
  byId("first").value = byId("last").value = "";
  document.querySelector("main").hidden = true;
  say("");
  write("working", "Reading the recording…");
  await load(opened).finally(() => write("working", ""));
  if (view !== opened) return;
  if (wanted.row) go(positionOf(Number(wanted.row)));
  [0, 1].forEach(tryModel);
  if (!opened.timeline.surveyed) {
    await follow(opened, "", "Surveying the road", () => {});
    await load(opened);
  }
}

async function load(opened) {
  const timeline = await json("timeline", { name: opened.name });
  if (view !== opened) return;
  if (view.timeline && view.timeline.stamp !== timeline.stamp) return open(opened.name);
  view.timeline = timeline;
  Object.assign(view, { mishaps: timeline.mishaps.map(spanOf), cuts: timeline.cuts.map(spanOf) });
  document.querySelector("main").hidden = false;
  go(view.at);
}

// Poll the server's slow work, for as long as this recording is open.
async function follow(opened, model, doing, take) {
  opened.waiting.add(doing);
  try {
    for (let result = {}; !result.done && view === opened; await sleep(result.done ? 0 : POLL_MS)) {
      write("working", [...opened.waiting].map((text) => `${text}…`).join(" "));
      result = await json("progress", { ...shown(opened), model });
      if (result.error) throw new Error(result.error);
      if (view === opened && take(result) === false) return;
    }
  } finally {
    opened.waiting.delete(doing);
    if (view === opened) write("working", [...opened.waiting].map((text) => `${text}…`).join(" "));
  }
}

async function tryModel(n) {
  if (!view?.timeline) return;
  const model = models()[n];
  view.trials[n] = null;
  go(view.at);
  if (!model) return;
  await follow(view, model, `Driving model ${"AB"[n]}`, (result) => {
    if (models()[n] !== model) return false;
    view.trials[n] = result;
    if (result.caution && !view.target) tell(result.caution);
    go(view.at);
  });
  if (!view.wanted.play || n || !view.trials[n]?.done) return;
  const at = positionOf(Number(view.wanted.row));
  view.wanted = {};
  byId("kind").value = "departure";
  const there = targets().find(({ first, model }) => model === n && Math.abs(first - at) <= 5);
  if (there) visit(there);
  else tell(`${modelName(n)} stays on the road here. The report's place may be a false stop, or a stray from the driver's line; or your recordings or parameters have changed since.`);
}

function go(at) {
  const { timeline } = view, count = timeline.row.length;
  view.at = at = clamp(Math.round(at), 0, count - 1);
  const start = clamp(at - Math.round(nearRows / 2), 0, Math.max(0, count - 1 - nearRows));
  view.near = [start, Math.min(count - 1, start + nearRows)];
  const seen = LETTERS.indexOf(byId("see").value);
  view.seen = view.trials[seen]?.aside_m?.[at] == null ? null : seen;
  drawChart(byId("whole"), view, 0, count - 1, false);
  drawChart(byId("near"), view, ...view.near, true);
  const rows = view.near.map((end) => timeline.row[end]);
  write("top", `↑ full right, full throttle, ${timeline.topSpeed} ${timeline.units.speed}`);
  write("bottom", `↓ full left, full brake, standing · rows ${rows[0]} to ${rows[1]}`);
  byId("offsets").hidden = !view.trials.some((trial) => trial?.offset);
  if (!byId("offsets").hidden) {
    const most = size(drawOffsets(byId("across"), view, ...view.near), timeline.units.offset);
    write("offset-scale", `Offset from the centre: ↑ ${most} right, ↓ ${most} left`);
  }
  map = drawMap(byId("map"), view);
  const left = around(view.cuts) ? "cut" : around(view.mishaps)?.[2] ?? around(timeline.dropped)?.[2];
  const split = { train: "training" }[around(timeline.split)[2]] ?? around(timeline.split)[2];
  write("where", `${timeline.row[at]} of ${timeline.row[count - 1]}`);
  write("use", left ? `${split}; ${left}` : split);
  write("speed", timeline.speed[at] === null ? "–" : `${timeline.speed[at].toFixed(1)} ${timeline.units.speed}, pedal ${timeline.pedal[at] ?? "–"}`);
  write("steering", side(timeline.steering[at]));
  const offset = (view.trials[view.seen] ?? timeline).offset[at];
  const unknown = !timeline.surveyed ? "–" : timeline.has_lane ? "not sure" : "no marked lane";
  write("offset", offset !== null ? `car ${side(offset, timeline.units.offset)}` : unknown);
  write("count", isLooking() ? "still looking…" : `${targets().length} in all`);
  keepInAddress();
  byId("cut").disabled = byId("restore").disabled = !view.selection;
  showFrames();
}

const pictureOf = (base64) =>
  createImageBitmap(new Blob([Uint8Array.from(atob(base64), (char) => char.charCodeAt(0))])).catch(() => null);

// One request at a time, and then only for the latest row, so a fast drag never builds a queue.
async function showFrames() {
  stale = true;
  if (fetching) return;
  fetching = true;
  try {
    while (stale && view.timeline) {
      stale = false;
      const query = { ...shown(view), at: view.at }, gain = byId("gain").value, blur = byId("blur").value;
      const car = view.trials[view.seen], pose = car ? { aside: car.aside_m[view.at], turned: car.turned_rad[view.at] } : {};
      const wanted = [...Object.entries({ ...query, ...pose, gain, blur }), ...models().map((model) => ["model", model])];
      const lines = await json("row", wanted), [centre, left, right, bent] = await Promise.all([...lines.jpegs, lines.bent].map(pictureOf));
      const altered = gain !== "1" || blur !== "0";  // even a filter that changes nothing is slow
      drawCamera(byId("center"), centre, car ? `as model ${"AB"[view.trials.indexOf(car)]} saw it in replay` : "", altered ? `brightness(${gain}) blur(${3 * blur}px)` : "none");
      drawLines(byId("center"), centre, lines, { road: byId("show-road").checked && view.timeline.has_lane, driver: byId("show-driver").checked });
      drawCamera(byId("left"), bent ?? left, bent ? "as a model sees it" : "left");
      drawCamera(byId("right"), right, "right");
      if (centre) {  // a row with no frame at all says nothing of the cameras
        byId("left").hidden = !(bent ?? left ?? right);
        byId("right").hidden = !(left ?? right);
        byId("cameras").classList.toggle("alone", byId("left").hidden);
      }
      lines.models.forEach((model, n) => write(`steering-${n}`, side(model?.steering)));
      byId("center").dataset.at = query.at;
      for (const each of [centre, left, right, bent]) each?.close();
    }
  } finally {
    fetching = false;
  }
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  byId("play").textContent = "Play";
}

const togglePlay = () => playing === null ? play() : pause();

function play(until = null) {
  pause();
  byId("play").textContent = "Pause";
  let before = performance.now(), owedS = 0;
  playing = requestAnimationFrame(function tick(now) {
    const pace = until === null ? Number(byId("pace").value) : 1, step = Math.sign(pace), times = view.timeline.time_s;
    let at = view.at;
    owedS += Math.min(0.25, (now - before) / 1000) * Math.abs(pace);
    before = now;
    while (times[at + step] !== undefined && at !== until) {
      const gapS = clamp(Math.abs(times[at + step] - times[at]), 0.01, 0.3);  // a pause is skipped
      if (owedS < gapS) break;
      [at, owedS] = [at + step, owedS - gapS];
    }
    if (at !== view.at) go(at);
    if (times[at + step] === undefined || at === until) pause(); else playing = requestAnimationFrame(tick);
  });
}

// Whether the work that finds what the user jumps between is still going on.
function isLooking() {
  const kind = byId("kind").value;
  if (kind !== "departure" && kind !== "disagreement") return ["mishap", "offset"].includes(kind) && !view.timeline.surveyed;
  return models().some((model, n) => model && !view.trials[n]?.[`${kind}s`] && view.waiting.size);
}

// What the user jumps between, in order: by row, or disagreements by size.
function targets() {
  const kind = byId("kind").value, limit = Number(byId("limit").value);
  if (kind === "mishap" || kind === "cut") return view[`${kind}s`].map(([first, last]) => ({ first, last }));
  const ofModels = (make) => view.trials.flatMap((trial, model) => (trial?.[`${kind}s`] ?? []).map((its) => ({ model, ...make(its) })));
  if (kind === "departure") return ofModels(([first, side]) => ({ first, last: first, side })).sort((a, b) => a.first - b.first);
  if (kind === "disagreement") return ofModels(([first, last, area]) => ({ first, last, area })).sort((a, b) => b.area - a.area);
  const spans = [];
  view.timeline[kind].forEach((value, at) => {
    if (value === null || !(kind === "speed" ? value < limit : Math.abs(value) > limit)) return;
    if (spans.at(-1)?.last === at - 1) spans.at(-1).last = at; else spans.push({ first: at, last: at });
  });
  return spans;
}

function jump(onward) {
  const all = targets(), kind = byId("kind").value, { target } = view;
  const isNear = target && (target.area || (target.from <= view.at && view.at <= target.first));
  const now = isNear ? all.findIndex(({ first, model }) => first === target.first && model === target.model) : -1;
  const isAhead = ({ first, area }) => area || first >= view.at;
  const found = now >= 0 ? all[now + (onward ? 1 : -1)] : onward ? all.find(isAhead) : all.findLast((each) => !isAhead(each));
  if (found) return visit(found, all.indexOf(found) + 1, all.length);
  if (["departure", "disagreement"].includes(kind) && !models().some(Boolean)) return say("Choose a model first.", 2500);
  const none = kind === "disagreement" ? "There is no other." : `There is none ${onward ? "after" : "before"} this row.`;
  say(isLooking() ? "Still looking. Try again in a moment." : none, 2500);
}

function visit(target, place, count) {
  const { first, last, model, side, area } = target, { row, time_s, clip, split } = view.timeline;
  pause();
  tell("");
  view.target = { ...target, from: view.at = first };
  byId("see").value = side ? LETTERS[model] : "";
  if (area) tell(`${modelName(model)} steers unlike the driver in rows ${row[first]} to ${row[last]}. By size, this is ${place} of ${count}.`);
  if (side) {
    const isJudged = around(split)[2] !== "train" && !around(view.cuts);
    tell(`${modelName(model)} left the road to the ${side} at row ${row[first]}.${isJudged ? "" : " The report does not count it, since this row is not judged on."}`);
    const leads = (at) => clip[at] === clip[first] && view.trials[model].aside_m[at] != null && time_s[first] - time_s[at] <= LEAD_S;
    while (leads(view.at - 1) && !view.trials[model].departures.some(([at]) => at === view.at - 1)) view.target.from = --view.at;
    play(first);
  }
  select(last > first ? first : null, last);  // never what was selected elsewhere
}

function select(one, other) {
  view.selection = one === null ? null : [Math.min(one, other), Math.max(one, other)];
  ["first", "last"].forEach((id, n) => { byId(id).value = view.selection ? view.timeline.row[view.selection[n]] : ""; });
  go(view.at);
}

async function cut(undo) {
  if (!view.selection) return say("Select some rows first: drag with Shift, or mark them with [ and ].", 4000);
  const opened = view, [first, last] = view.selection.map((at) => view.timeline.row[at]);
  const { changed, cuts } = await json("cut", shown(view), { first, last, undo });
  if (view !== opened) return;
  view.cuts = cuts.map(spanOf);
  const nothing = undo ? "None of those rows is cut." : "Those rows are cut already.";
  say(changed ? `${undo ? "Restored" : "Cut"} ${changed} rows. Run “dvc repro” to train and judge again.` : nothing, 4000);
  select(null);
}

function scrubs(canvas, range) {
  canvas.onpointerdown = (down) => {
    const [first, last] = range();  // fixed for the drag, though the lower chart moves with it
    const atOf = ({ offsetX }) => clamp(Math.round(first + offsetX / canvas.clientWidth * (last - first)), 0, view.timeline.row.length - 1);
    const anchor = atOf(down);
    canvas.setPointerCapture(down.pointerId);
    canvas.onpointermove = (move) => {
      if (!down.shiftKey) return go(atOf(move));
      if (canvas.id === "whole") view.at = atOf(move);
      select(anchor, atOf(move));
    };
    canvas.onpointermove(down);
  };
  canvas.onlostpointercapture = () => { canvas.onpointermove = null; };
}

const KEYS = {
  " ": togglePlay,
  ArrowLeft: ({ shiftKey }) => go(view.at - (shiftKey ? 10 : 1)),
  ArrowRight: ({ shiftKey }) => go(view.at + (shiftKey ? 10 : 1)),
  Home: () => go(0),
  End: () => go(Infinity),
  "[": () => select(view.at, Math.max(view.at, view.selection?.[1] ?? 0)),
  "]": () => select(Math.min(view.at, view.selection?.[0] ?? Infinity), view.at),
  Escape: () => select(null),
  x: () => cut(false),
  r: () => cut(true),
  n: () => jump(true),
  p: () => jump(false),
};
addEventListener("keydown", (event) => {
  const action = KEYS[event.key.length === 1 ? event.key.toLowerCase() : event.key];
  const isTheControls = event.target.matches("input, select") || (event.key === " " && event.target.matches("button:focus-visible"));
  if (!action || !view?.timeline || isTheControls || event.metaKey || (event.ctrlKey && !event.altKey)) return;
  event.preventDefault();
  action(event);
});

const CLICKS = {
  message: () => say(""), play: togglePlay, back: () => go(view.at - 1), forward: () => go(view.at + 1),
  next: () => jump(true), previous: () => jump(false), cut: () => cut(false), restore: () => cut(true),
  map: ({ offsetX, offsetY }) => {
    const distances = map.points.map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    go(map.first + distances.indexOf(Math.min(...distances)));
  },
};
for (const [id, action] of Object.entries(CLICKS)) byId(id).onclick = action;
// A control that the mouse has used gives the keys back.
addEventListener("pointerup", ({ target }) => target.matches("button, input:not([type=number])") && setTimeout(() => target.blur()));
addEventListener("change", ({ target }) => target.matches("select") && target.blur());
for (const id of ["show-road", "show-driver", "gain", "blur", "limit", "see"]) byId(id).oninput = () => go(view.at);
for (const n of [0, 1]) byId(`model-${n}`).onchange = () => {
  localStorage.setItem(`model-${n}`, models()[n]);
  tryModel(n);
};
for (const id of ["first", "last"]) byId(id).oninput = () => {
  const span = spanOf([byId("first").valueAsNumber, byId("last").valueAsNumber]);
  view.selection = byId("first").value && byId("last").value && span[0] <= span[1] ? span.slice(0, 2) : null;
  go(view.at);
};
byId("kind").onchange = () => {
  view.target = null;
  tell("");
  byId("limit").hidden = !(byId("kind").value in view.timeline);
  go(view.at);
};
byId("near").addEventListener("wheel", (event) => {
  event.preventDefault();
  nearRows = clamp(Math.round(nearRows * (event.deltaY > 0 ? 1.25 : 0.8)), 30, 5000);
  go(view.at);
}, { passive: false });
byId("recording").onchange = () => open(byId("recording").value);
addEventListener("resize", () => view?.timeline && go(view.at));
scrubs(byId("whole"), () => [0, view.timeline.row.length - 1]);
for (const id of ["near", "across"]) scrubs(byId(id), () => view.near);

const names = await json("recordings");
byId("recording").append(...names.map((name) => new Option(name, name)));

function choose(n, model) {
  const choice = byId(`model-${n}`);
  choice.value = [...choice.options].some(({ value }) => value === model) ? model : "";
  tryModel(n);
}

// Another site's link can set the address, so it only ever chooses among what is listed.
function openAddress() {
  const wanted = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  byId("recording").value = names.includes(wanted.recording) ? wanted.recording : names[0];
  byId("see").value = LETTERS.includes(wanted.see) ? wanted.see : "";
  open(byId("recording").value, wanted);
  return LETTERS.map((letter, n) => wanted.a || wanted.b ? wanted[letter] : localStorage.getItem(`model-${n}`));
}

if (names.length) {
  const chosen = openAddress();
  await sleep(1000);  // listing the models loads MLflow, which would hold the first frame up
  for (const [model, label] of await json("models")) for (const n of [0, 1]) byId(`model-${n}`).append(new Option(label, model));
  chosen.forEach((model, n) => choose(n, model));
  addEventListener("hashchange", () => openAddress().forEach((model, n) => choose(n, model)));
} else {
  say("There are no recordings yet. Take one in with “steer add PATH”, and reload this page.", 0);
}
