// Every federate on one axis of logical time.

import { byId, html, inTime, role, seconds, shorten, show, svg } from "./dom.js";

const ROW = 46;
const TOP = 26;
const MOST_ROWS = 200;

const finite = (times) => times.filter(Number.isFinite);

/**
 * The span to show, and its grid. It covers those who regulate. A follower far behind, like a request or an LBTS far
 * ahead, stays off the axis, lest it squeeze the rest.
 */
function axis(federates, width) {
  const regulating = finite(federates.filter((it) => it.lookahead !== null).flatMap((it) => [it.time, it.part && Math.max(it.time, it.part.activity.front)]));
  const core = regulating.length ? regulating : finite(federates.map((it) => it.time));
  const [first, most] = core.length ? [Math.min(...core), Math.max(...core)] : [0, 0];
  const reach = 10 * (Math.max(most - first, ...finite(federates.map((it) => it.lookahead))) || 1);
  const others = finite(federates.flatMap((it) => [it.time, it.bound, it.lbts, it.request?.time]));
  const near = others.filter((time) => time >= first - reach && time <= most + reach);
  const [least, last] = [Math.min(first, ...near), Math.max(most, ...near)];
  const span = Math.max(last - least || 1, last * 1e-9);
  const rough = (span * 1.5) / Math.max(2, Math.floor(width / 80));
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const [from, to] = [Math.max(0, least - span * 0.3), least + span * 1.15];
  const lines = [];
  for (let index = Math.ceil(from / step); index * step <= to && lines.length < 40; index++) lines.push(index * step);
  return { from, to, lines };
}

function doing(federate, causes) {
  const { request, held_by: holder, state, state_ms: age } = federate;
  const stood = age >= 2000 && request?.time !== "never" ? ` for ${Math.floor(age / 1000)} s` : "";
  const first = request ? `${request.service.toUpperCase()} ${seconds(request.time)}` : state;
  if (holder) return [first + stood, `held by ${shorten(holder, 16)}`];
  return [first + stood, causes.has(federate.name) ? "holds others back" : ""];
}

export function showTimeline(federation, waits) {
  // Under a pause or a pace, the federate that sets an LBTS is not what anyone waits for.
  const steered = new Set(waits.filter((wait) => !wait.waits_for.length).map((wait) => wait.federate));
  const shown = federation.federates.filter(inTime).slice(0, MOST_ROWS);
  const federates = shown.map((it) => (steered.has(it.name) ? { ...it, held_by: null } : it));
  if (!federates.length) return show("timeline", html("p", { class: "empty" }, "No federate regulates or is constrained."));
  const width = byId("timeline").clientWidth;
  const roomy = width > 640;
  const [left, right] = roomy ? [180, width - 180] : [100, width - 8];
  const { from, to, lines } = axis(federates, right - left);
  const within = (time) => typeof time === "number" && time <= to;
  const x = (time) => (within(time) ? left + ((Math.max(time, from) - from) / (to - from)) * (right - left) : right);
  const y = (row) => TOP + ROW * row + ROW / 2;
  const height = TOP + ROW * federates.length;
  const rows = new Map(federates.map((it, row) => [it.name, row]));
  const causes = new Set(waits.map((wait) => wait.chain.at(-1)));

  const lane = (federate, row) => {
    const { name, time, bound, lbts, request, part } = federate;
    const bar = (kind, start, end, thickness) =>
      end > start && svg("rect", { class: kind, x: start, y: -thickness / 2, width: end - start, height: thickness, rx: 3 });
    const [state, note] = doing(federate, causes);
    const facts = `${name}: time ${seconds(time, true)}, LBTS ${seconds(lbts, true)}, sends from ${seconds(bound, true)}`;
    return svg("g", { transform: `translate(0 ${y(row)})`, "data-federate": name },
      svg("title", {}, facts),
      svg("text", { class: "name", y: -2 }, shorten(name, roomy ? 20 : 11)),
      svg("text", { y: 14 }, shorten(role(federate), roomy ? 26 : 14)),
      bar("track", left, right, 14),
      bound !== null && bar("promise", x(time), x(bound), 5),
      part && bar("front", x(time), x(part.activity.front), 13),
      bar("done", left, Math.max(x(time), left + 3), 14),
      request && within(request.time) && svg("circle", { class: "asked", cx: x(request.time), r: 5 }),
      within(lbts) && svg("rect", { class: "lbts", x: x(lbts) - 1.5, y: -12, width: 3, height: 24, rx: 1.5 }),
      roomy && svg("text", { x: right + 20, y: note ? -2 : 4 }, shorten(state, 24)),
      roomy && svg("text", { x: right + 20, y: 14, class: federate.held_by ? "" : "cause" }, note),
    );
  };

  // From the bound of the one that holds back to the LBTS of the one that waits.
  const arrow = (federate, row) => {
    const holder = rows.get(federate.held_by);
    if (holder === undefined || holder === row || !within(federate.lbts)) return null;
    const [start, end] = [x(federates[holder].bound ?? federate.lbts), x(federate.lbts)];
    const down = Math.sign(row - holder);
    const [first, last] = [y(holder) + down * 5, y(row) - down * 14];
    const bulge = Math.min(60, 10 + 9 * Math.abs(row - holder)) * down;
    const d = `M${start} ${first} C${start + bulge} ${first + down * 8} ${end + bulge} ${last - down * 10} ${end + down * 4} ${last}`;
    return svg("path", { class: "holds", d, "marker-end": "url(#arrow)" });
  };

  const hidden = federation.federates.filter(inTime).length - federates.length;
  show("timeline",
    svg("svg", { width, height, role: "img", "aria-label": "Each federate's logical time; the table below has the numbers" },
      svg("defs", {},
        svg("pattern", { id: "hatch", width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
          svg("rect", { width: 2, height: 5 })),
        svg("marker", { id: "arrow", viewBox: "0 0 8 8", refX: 6, refY: 4, markerWidth: 5, markerHeight: 5, orient: "auto" },
          svg("path", { d: "M0 0 8 4 0 8z" }))),
      lines.map((time) => [
        svg("line", { class: "grid", x1: x(time), x2: x(time), y1: TOP - 4, y2: height }),
        svg("text", { x: x(time), y: 14, "text-anchor": "middle" }, seconds(Number(time.toPrecision(14)), true)),
      ]),
      federates.map(lane),
      within(federation.cap) && svg("line", { class: "cap", x1: x(federation.cap), x2: x(federation.cap), y1: TOP - 4, y2: height }),
      federates.map(arrow)),
    hidden > 0 && html("p", { class: "empty" }, `${hidden} more are in the table below.`));
}
