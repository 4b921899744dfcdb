// The open town: who leaves, by which exits, and what the import warned of.
import { Inbound } from "./inbound.js";
import { DRAWING, Open, RemoveCorner } from "./opening.js";
import { act } from "./server.js";
import { Field, html, Slider, ToolButton, valueOf } from "./widgets.js";
/** @import { Desk } from "./types.js" */

const CURVES = [
  ["drill", "as in a drill"],
  ["camp-fire", "as slowly as in the Camp Fire"],
  ["at-once", "all at once"],
];
const [SPREAD, USUAL_MINUTES] = ["spread", 60];

const percent = (/** @type {number} */ value) => `${Math.round(100 * value)}%`;

/** @param {Desk} desk */
export function TownStep(desk) {
  const { facts, state, corners } = desk;
  const { town } = state;
  if (!town || !facts) return null;
  const { conditions, closed_exits: closed, area } = town.setting;
  const hasItsOwnHazard = !Object.keys(town.setting.hazard).length;
  const assumptions = [...facts.assumptions, ...(hasItsOwnHazard ? facts.hazardAssumptions : [])];
  const useZone = async () => (await act("area", { zone: corners })) && desk.setTool(null);
  const exit = (/** @type {(typeof facts.exits)[number]} */ { node, name }) =>
    html`<li>
      <label><input type="checkbox" checked=${!closed.includes(node)} onClick=${(/** @type {Event} */ event) => {
        event.preventDefault();
        act("exit", { node });
      }} />${name}</label>
      <button class="link" aria-label="Show ${name}" onClick=${() => desk.showNode(node)}>Show</button>
    </li>`;
  const warning = (
    /** @type {(typeof facts.warnings)[number]} */ { brief, nodes, fields },
    /** @type {number} */ index,
  ) =>
    html`<li>
      ${nodes.length > 0 && html`<button class="pin" aria-label="Show warning ${index + 1}" onClick=${() => desk.showNode(nodes[0])}>${index + 1}</button>`}
      <span>${brief} ${town.canRedraw && fields.includes("gated") && html`<button class="link" onClick=${() => act("open-gates", {}, "Building the town again")}>Open the private roads</button>`}</span>
    </li>`;
  const curve = conditions.s_curve ? SPREAD : (conditions.departures ?? facts.curve ?? "");
  const curves = facts.hasDepartures
    ? [["", "at this town's own times"], ...CURVES]
    : [...CURVES, [SPREAD, "within a time that I choose"]];
  const setCurve = (/** @type {string} */ chosen) =>
    chosen === SPREAD
      ? act("condition", { name: "s_curve", value: USUAL_MINUTES })
      : act("departures", { curve: chosen });
  return html`
    <h3>Who leaves</h3>
    <p><strong id="evacuees">${town.evacuees.toLocaleString("en")}</strong> ${facts.noun}${area.length ? " in the drawn zone" : ""}</p>
    <${Slider} name="demand" label="Demand" value=${conditions.demand ?? 1} min=${0.1} max=${3} step=${0.05}
      text=${percent} />
    ${
      facts.unit === "min" &&
      html`<${Field} key=${curve} label="They set off" defaultValue=${curve} choices=${curves} onChange=${(/** @type {Event} */ event) => setCurve(valueOf(event))} />`
    }
    ${
      (curve === SPREAD || (facts.unit !== "min" && !facts.hasDepartures)) &&
      html`<${Slider} name="s_curve" label="All set off within" value=${conditions.s_curve ?? 0} min=${0} max=${240} step=${5}
        text=${(/** @type {number} */ value) => `${value} ${facts.unit}`} />`
    }
    ${
      facts.hasStreets &&
      html`<${Slider} name="informed" label="Drivers who know the traffic" value=${conditions.informed ?? facts.informed} min=${0} max=${1} step=${0.05} text=${percent} />
      <${Slider} name="setup_delay" label="Crews need to set up" value=${conditions.setup_delay ?? facts.setupDelay} min=${0} max=${120} step=${5}
        text=${(/** @type {number} */ value) => `${value} min`} />`
    }
    <div class="row">
      <${ToolButton} desk=${desk} tool=${DRAWING} label="Draw a part that leaves" />
      ${area.length > 0 && html`<button onClick=${() => act("area")}>Everyone leaves</button>`}
      ${
        desk.tool === DRAWING &&
        html`<button class="primary" disabled=${corners.length < 3} onClick=${useZone}>Only these leave</button><${RemoveCorner} ...${desk} />`
      }
      ${town.canRedraw && html`<button class="link" onClick=${() => act("draw-again", {}, "Reading the map")}>Change the import's zone or people</button>`}
    </div>
    ${
      facts.warnings.length > 0 &&
      html`<details open><summary>Check these</summary><ul class="items warnings">${facts.warnings.map(warning)}</ul></details>`
    }
    ${facts.hasStreets && html`<${Inbound} ...${desk} />`}
    <h3>Exits</h3>
    <p class="note">Click one on the map, or here, to switch it off and on.</p>
    <ul class="items" id="exits">${facts.exits.map(exit)}</ul>
    <details><summary>What was assumed</summary><ul class="notes">${assumptions.map((text) => html`<li>${text}</li>`)}</ul></details>
    <details><summary>Open another town</summary><${Open} ...${desk} /></details>
  `;
}
