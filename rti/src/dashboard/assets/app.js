// Polls the RTI while the page is visible, and wires up the controls.

import { byId, html, show } from "./dom.js";
import { HISTORY, rates, showFederates, showFom, showObjects, showTiles, showWaits } from "./panels.js";
import { showTimeline } from "./timeline.js";

const POLL_MS = 500;
const TONES = { running: "good", failed: "bad" };

let chosen = new URLSearchParams(location.hash.slice(1)).get("federation");
/** What is known of the federation on show. */
let view = null;
/** Why the last steering failed, for a few seconds. */
let refusal = null;

async function ask(route, federation, action) {
  const token = sessionStorage.getItem("token");
  const headers = { ...(token && { authorization: `Bearer ${token}` }), ...(action && { "content-type": "application/json" }) };
  const query = federation === undefined ? "" : `?${new URLSearchParams({ federation })}`;
  const request = { headers, signal: AbortSignal.timeout(8000), ...(action && { method: "POST", body: JSON.stringify(action) }) };
  const response = await fetch(`api/${route}${query}`, request);
  if (response.ok) return response.json();
  const { error } = await response.json().catch(() => ({ error: response.statusText }));
  throw Object.assign(new Error(error), { status: response.status });
}

function showTrouble(text) {
  byId("trouble").hidden = !text;
  show("trouble", text);
}

/** Shows one of the page's three faces: "login", "nothing" or "main". */
function showFace(face) {
  for (const id of ["login", "nothing"]) byId(id).hidden = face !== id;
  for (const id of ["federation", "state", "controls"]) byId(id).hidden = face !== "main";
  Object.assign(document.querySelector("main"), { hidden: face !== "main", className: "" });
}

async function refresh() {
  const { federations, uptime_ms: at } = await ask("status");
  const federation = federations.find((it) => it.name === chosen) ?? federations[0];
  if (!federation) {
    view = null;
    showTrouble(null);
    return showFace("nothing");
  }
  const { name, state, pace, modules } = federation;
  const { waiting } = await ask("why", name);
  if (view?.federation.name !== name || at < view.at) view = { history: [] };
  else if (at > view.at) view.history = [...view.history, rates(view.federation, federation, (at - view.at) / 1000)].slice(-HISTORY);
  Object.assign(view, { federation, at });

  showFace("main");
  showTrouble(refusal?.until > Date.now() ? refusal.text : federation.failure);
  document.title = `${name} · Tidewarp`;
  show("federation", federations.map((it) => html("option", { value: it.name }, it.name)));
  byId("federation").value = name;
  byId("state").className = `pill ${TONES[state] ?? "hold"}`;
  show("state", pace && state === "running" ? `running at ${pace} × real time` : state);
  show("pause", state === "paused" ? "Resume" : "Pause");
  showTiles(federation, view.history);
  showTimeline(federation, waiting);
  showWaits(federation, waiting);
  showFederates(federation, view.history.at(-1));
  showObjects(federation);
  if (view.modules !== JSON.stringify(modules)) {
    Object.assign(view, { fom: await ask("fom", name), modules: JSON.stringify(modules) });
    showFom(view.fom, modules);
  }
}

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } catch (error) {
    if (error.status === 401 || error.status === 403) {
      showFace("login");
      showTrouble(sessionStorage.getItem("token") && "The RTI does not let this token watch.");
    } else if (error.status !== 404) {
      document.querySelector("main").className = "stale";
      showTrouble("The RTI does not answer. This page goes on when it is back.");
    }
  }
  setTimeout(poll, POLL_MS);
}

function steer(action) {
  refusal = null;
  ask("steer", view.federation.name, action).catch((error) => {
    refusal = { text: error.message, until: Date.now() + 6000 };
    showTrouble(refusal.text);
  });
}

byId("pause").onclick = () => steer({ action: view.federation.state === "paused" ? "resume" : "pause" });
byId("step").onclick = () => steer({ action: "step", by: byId("step-by").value.trim() });
byId("stop").onclick = () => confirm(`Stop ${view.federation.name}? It cannot be resumed.`) && steer({ action: "stop" });
byId("object-filter").oninput = () => showObjects(view.federation);
byId("fom-filter").oninput = () => view.fom && showFom(view.fom, view.federation.modules);
byId("federation").onchange = ({ target }) => {
  chosen = target.value;
  history.replaceState(null, "", `#${new URLSearchParams({ federation: chosen })}`);
};
byId("login").onsubmit = (event) => {
  event.preventDefault();
  // A header can hold nothing but ASCII.
  sessionStorage.setItem("token", byId("token").value.trim().replace(/[^ -~]/g, "?"));
  byId("token").value = "";
};

const root = document.documentElement;
root.dataset.theme = localStorage.getItem("theme") ?? "";
byId("theme").onclick = () => {
  const dark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = dark ? "light" : "dark";
  localStorage.setItem("theme", root.dataset.theme);
};

poll();
