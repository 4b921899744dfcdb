// The open town: who leaves, by which exits, and what the import warned of.
import { DRAWING, Open, RemoveCorner } from "./opening.js";
import { act } from "./server.js";
import { html, Slider, ToolButton } from "./widgets.js";
/** @import { Desk } from "./types.js" */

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
    /** @type {(typeof facts.warnings)[number]} */ { text, brief, nodes },
    /** @type {number} */ index,
  ) =>
    html`<li>
      ${nodes.length > 0 && html`<button class="pin" aria-label="Show warning ${index + 1}" onClick=${() => desk.showNode(nodes[0])}>${index + 1}</button>`}
      <span title=${text}>${brief}</span>
    </li>`;
  return html`
    <h3>Who leaves</h3>
    <p><strong id="evacuees">${town.evacuees.toLocaleString("en")}</strong> evacuees${area.length ? " in the drawn zone" : ""}</p>
    <${Slider} name="demand" label="Demand" value=${conditions.demand ?? 1} min=${0.1} max=${3} step=${0.05}
      text=${(/** @type {number} */ value) => `${Math.round(100 * value)}%`} />
    ${
      facts.hasDepartures
        ? html`<p class="note">This scenario has its own times of departure.</p>`
        : html`<${Slider} name="s_curve" label="They set off" value=${conditions.s_curve ?? 0} min=${0} max=${240} step=${5}
          text=${(/** @type {number} */ value) => (value ? `over ${value} ${facts.unit}` : facts.usualDepartures)} />`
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
    <h3>Exits</h3>
    <p class="note">Click one on the map, or here, to switch it off and on.</p>
    <ul class="items" id="exits">${facts.exits.map(exit)}</ul>
    <details><summary>What was assumed</summary><ul class="notes">${assumptions.map((text) => html`<li>${text}</li>`)}</ul></details>
    <details><summary>Open another town</summary><${Open} ...${desk} /></details>
  `;
}
