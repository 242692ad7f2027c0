// The tiles, lists and tables.

import { byId, count, html, inTime, role, seconds, show, svg } from "./dom.js";

export const HISTORY = 60;
const MOST_WAITS = 100;

const empty = (text) => html("p", { class: "empty" }, text);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** The least time of those who regulate, or failing them, of those who follow. */
function leastTime({ federates }) {
  const regulating = federates.filter((it) => it.lookahead !== null);
  const times = (regulating.length ? regulating : federates.filter(inTime)).map((it) => it.time);
  const numbers = times.filter((time) => typeof time === "number");
  return numbers.length ? Math.min(...numbers) : times[0];
}

/** What changed each second between two snapshots. A federate that has left or is new adds nothing. */
export function rates(before, now, elapsed) {
  const rate = (old, fresh) => (fresh >= old ? (fresh - old) / elapsed : 0);
  const earlier = new Map(before.federates.map((it) => [it.handle, it]));
  const federates = new Map(now.federates.map((it) => {
    const change = (pick) => rate(pick(earlier.get(it.handle) ?? it), pick(it));
    return [it.handle, {
      sent: change((it) => it.counters.sent),
      delivered: change((it) => it.counters.delivered),
      committed: change((it) => it.part?.activity.committed ?? 0),
      rolledBack: change((it) => it.part?.activity.rolled_back ?? 0),
    }];
  }));
  const total = (key) => sum([...federates.values()].map((it) => it[key]));
  const counter = (key) => rate(before.counters[key], now.counters[key]);
  return {
    federates,
    speed: rate(leastTime(before), leastTime(now)) || 0,
    sent: counter("sent"),
    grants: counter("grants"),
    retracted: counter("retracted"),
    committed: total("committed"),
    rolledBack: total("rolledBack"),
  };
}

function sparkline(values) {
  const most = Math.max(...values) || 1;
  const step = 100 / Math.max(values.length - 1, 1);
  const points = values.map((value, index) => `${index * step},${33 - (value / most) * 29}`).join(" ");
  return svg("svg", { viewBox: "0 0 100 36", preserveAspectRatio: "none", "aria-hidden": "true" },
    values.length > 1 && [svg("polygon", { points: `0,36 ${points} 100,36` }), svg("polyline", { points })]);
}

export function showTiles(federation, history) {
  const now = (key) => history.at(-1)?.[key] ?? 0;
  const tile = (key, title, note, value = count(now(key)), kind = "") =>
    html("div", { class: `card tile ${kind}`, id: `tile-${key}` },
      html("p", { class: "quiet" }, html("span", {}, title), html("span", {}, note)),
      html("b", {}, value),
      sparkline(history.map((it) => it[key])));
  const modelled = federation.federates.some((it) => it.part);
  const wasted = Math.round((100 * now("rolledBack")) / (now("rolledBack") + now("committed") || 1));
  show("tiles",
    tile("speed", "Logical time", `${count(now("speed"))} × real time`, seconds(leastTime(federation))),
    tile("sent", "Messages / s", `${count(federation.counters.sent)} in all`),
    modelled
      ? tile("committed", "Events committed / s", "")
      : tile("grants", "Grants / s", `${count(federation.counters.grants)} in all`),
    modelled
      ? tile("rolledBack", "Rolled back / s", `${wasted}% of the work`, undefined, "rollbacks")
      : tile("retracted", "Retractions / s", `${count(federation.counters.retracted)} in all`, undefined, "rollbacks"));
}

const CALM = ["working", "paced", "paused", "transient"];

export function showWaits(federation, waits) {
  const item = (cause, text) => {
    const tone = cause === "deadlock" ? "bad" : CALM.includes(cause) ? "" : "hold";
    return html("li", {}, html("span", { class: `pill ${tone}` }, cause.replaceAll("_", " ")), html("p", {}, text));
  };
  const items = [
    federation.missing.length > 0 && item("missing", `Time is held for ${federation.missing.join(", ")}.`),
    ...federation.sync_points.map((it) => item("sync_point", `“${it.label}” waits for ${it.missing.join(", ")}.`)),
    ...waits.slice(0, MOST_WAITS).map((wait) => item(wait.cause, wait.reason)),
    waits.length > MOST_WAITS && item("more", `${waits.length - MOST_WAITS} more federates wait; rti why lists all.`),
  ].filter(Boolean);
  show("waits", items.length ? items : html("li", { class: "empty" }, "Nobody waits."));
}

const table = (heads, rows) =>
  html("table", {},
    html("thead", {}, html("tr", {}, heads.map((head) => html("th", {}, head)))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map((cell) => html("td", { title: cell }, cell))))));

export function showFederates(federation, latest) {
  const heads = ["Name", "Role", "Time", "Lookahead", "LBTS", "Front", "Queued", "Sent / s", "Received / s", "Rolled back / s"];
  const rows = federation.federates.map((it) => {
    const rate = (key) => count(latest?.federates.get(it.handle)?.[key] ?? 0);
    const times = [it.time, it.lookahead, it.lbts, it.part?.activity.front].map((time) => seconds(time));
    return [it.name, role(it), ...times, count(it.queued), rate("sent"), rate("delivered"), it.part ? rate("rolledBack") : "–"];
  });
  show("federates", rows.length ? table(heads, rows) : empty("Nobody has joined."));
}

const matches = (id, texts) => texts.some((text) => text.toLowerCase().includes(byId(id).value.trim().toLowerCase()));

export function showObjects({ objects, object_count: all }) {
  const rows = objects.map((it) => [it.name, it.class, it.owners.join(", ") || "nobody"]).filter((row) => matches("object-filter", row));
  show("object-count", all > objects.length ? `the first ${objects.length} of ${all}` : String(all));
  show("objects", rows.length ? table(["Name", "Class", "Owners"], rows) : empty(all ? "None matches." : "None is registered."));
}

export function showFom(fom, modules) {
  const entry = ({ name, members }) => {
    const cut = name.lastIndexOf(".") + 1;
    const list = members.map((it) => html("li", {}, it.name, html("span", { class: "quiet" }, it.data_type)));
    return html("details", byId("fom-filter").value || fom.objects.length + fom.interactions.length <= 4 ? { open: "" } : {},
      html("summary", {}, html("span", { class: "quiet" }, name.slice(0, cut)), html("b", {}, name.slice(cut))),
      html("ul", {}, list.length ? list : html("li", { class: "quiet" }, "no members of its own")));
  };
  const group = (title, classes) => {
    const found = classes.filter((it) => matches("fom-filter", [it.name, ...it.members.map(({ name }) => name)]));
    return found.length ? [html("h3", {}, title), found.map(entry)] : [];
  };
  const groups = [...group("Object classes", fom.objects), ...group("Interaction classes", fom.interactions)];
  show("modules", modules.map((path) => path.split("/").at(-1)).join(", "));
  show("fom", groups.length ? groups : empty(modules.length ? "No class matches." : "The federation has no FOM modules."));
}
