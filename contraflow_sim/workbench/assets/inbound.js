// Those who need the way in: places where people wait for a bus, the buses, and fire engines.
import { useRef } from "preact/hooks";
import { act } from "./server.js";
import { Field, html, Removable, submitting, ToolButton, valueOf, valuesOf } from "./widgets.js";
/** @import { Desk, Tool } from "./types.js" */

/** @param {Desk} desk */
export function Inbound(desk) {
  const form = useRef(/** @type {HTMLFormElement | null} */ (null));
  const { facts, state } = desk;
  if (!facts || !state.town) return null;
  const added = state.town.corrections.filter((own) => own.pickup || own.buses || own.drive_to !== undefined);
  const place = async (/** @type {string} */ name, /** @type {object} */ where) =>
    (await act(name, { ...valuesOf(form.current), ...where })) && desk.setTool(null);
  /** @type {Tool[]} */
  const [pickup, buses, responders] = [
    { name: "pickup", hint: "Click where they wait.", atNode: ({ node }) => place("pickup", { node }) },
    { name: "buses", hint: "Click where the buses start.", atNode: ({ node }) => place("buses", { node }) },
    {
      name: "responders",
      hint: "Click the fire station.",
      next: "Now click where its engine must get to.",
      alongRoad: (start, end) => place("responders", { start, end }),
    },
  ];
  const known = facts.pickups.filter(({ row }) => !added.some((own) => own.pickup?.row === row));
  const headCount = (/** @type {(typeof known)[number]} */ { row, node, name, people, load }) => {
    const set = (/** @type {Event} */ event) => act("pickup", { row, node, load, people: Number(valueOf(event)) });
    return html`<li key=${row}>
      <button class="link" onClick=${() => desk.showNode(node)}>${name}</button><span />
      <input type="number" min="0" aria-label="People at ${name}" placeholder="people" defaultValue=${people} onChange=${set} />
    </li>`;
  };
  const number = (/** @type {string} */ name, /** @type {string} */ label, /** @type {number} */ usual) =>
    html`<${Field} name=${name} label=${label} type="number" min="0" defaultValue=${usual} />`;
  return html`<details id="inbound">
    <summary>Buses and fire engines</summary>
    ${known.length > 0 && html`<p class="note">How many need a bus here?</p><ul class="items warnings">${known.map(headCount)}</ul>`}
    <ul class="notes">${[...facts.depots, ...facts.stations].map(({ label }) => html`<li>${label}</li>`)}</ul>
    <${Removable} items=${added} removing="uncorrect" />
    <form ref=${form} onSubmit=${submitting(() => {})}>
      <div class="row">${number("people", "People", 40)}${number("load", "Min to load", 10)}<${ToolButton} desk=${desk} tool=${pickup} label="Add a pick-up" /></div>
      <div class="row">${number("buses", "Buses", 1)}${number("seats", "Seats", 40)}${number("ready", "Ready, min", 15)}</div>
      <div class="row"><${ToolButton} desk=${desk} tool=${buses} label="Add these buses" /></div>
      <div class="row">${number("time", "Leaves after, min", 10)}<${ToolButton} desk=${desk} tool=${responders} label="Add a fire station" /></div>
    </form>
  </details>`;
}
