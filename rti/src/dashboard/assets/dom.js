// Builds elements and formats numbers. Every string becomes a text node, so a name from a federate is never markup.

export const byId = (id) => document.getElementById(id);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const html = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replaces an element's children, unless they are the same or the reader has selected text in them. */
export function show(id, ...children) {
  const [target, fresh] = [byId(id), html("div", {}, children).childNodes];
  const selection = getSelection();
  if (!selection.isCollapsed && target.contains(selection.anchorNode)) return;
  const same = fresh.length === target.childNodes.length && [...fresh].every((it, i) => it.isEqualNode(target.childNodes[i]));
  if (!same) target.replaceChildren(...fresh);
}

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const precise = new Intl.NumberFormat("en", { maximumFractionDigits: 9 });
const rounded = new Intl.NumberFormat("en", { maximumFractionDigits: 3 });

export const count = (number) => compact.format(number);

/** A logical time, which is a number of seconds, "never" or missing. */
export function seconds(time, exact = false) {
  if (typeof time !== "number") return time ?? "–";
  return (exact || time < 1 ? precise : rounded).format(time);
}

export const shorten = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

/** How a federate takes part in time. */
export function role(federate) {
  if (federate.part) return `${federate.part.model} · ${federate.part.sync}`;
  const regulating = federate.lookahead !== null;
  if (regulating && federate.constrained) return "regulating, constrained";
  return regulating ? "regulating" : federate.constrained ? "constrained" : "outside time";
}

export const inTime = (federate) => federate.part || federate.constrained || federate.lookahead !== null;
