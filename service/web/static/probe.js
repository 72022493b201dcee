// The density and the tail probability at one spot.

import { get } from "./api.js";
import { $, element, errorNotice, tickets } from "./dom.js";

const ticket = tickets();
const inputs = () => [...$("coordinates").querySelectorAll("input")];
const short = (value) =>
  value !== 0 && value < 1e-3 ? value.toExponential(2) : String(Number(value.toPrecision(3)));
const percent = (share) => (share < 0.001 ? "under 0.1%" : `${(100 * share).toFixed(1)}%`);
const figure = (name, value) =>
  element("div", {}, element("dt", {}, name), element("dd", {}, value));

export const typedSpot = () => inputs().map((input) => input.valueAsNumber);

export function resetProbe(columns) {
  ticket();
  const input = () => element("input", { type: "number", step: "any", required: true });
  $("coordinates").replaceChildren(...columns.map((name) => element("label", {}, name, input())));
  const hint = "Click a picture, or type a spot, to see its density and how unusual it is.";
  $("answer").replaceChildren(element("p", { className: "quiet" }, hint));
}

export async function lookUp(spot, query) {
  const isCurrent = ticket();
  inputs().forEach((input, axis) => (input.value = spot[axis]));
  const content = await get("density", query).then(describe, (error) => [errorNotice(error)]);
  if (isCurrent()) $("answer").replaceChildren(...content);
}

function describe({ density: [density], tail_probability: [tail] }) {
  const verdict = tail < 0.01 ? "Very unusual" : tail < 0.05 ? "Unusual" : "Ordinary";
  const meaning = `${verdict}: ${percent(tail)} of new points fall where the density is this low or lower.`;
  return [
    element("dl", {}, figure("Density", short(density)), figure("Tail probability", percent(tail))),
    element("p", { className: "quiet" }, meaning),
  ];
}
