// Editing a proposal, and correcting the map.
import { useLayoutEffect, useRef } from "preact/hooks";
import { act } from "./server.js";
import { Field, FileDrop, html, Removable, submitting, ToolButton, valuesOf } from "./widgets.js";
/** @import { Desk, Pick, Tool } from "./types.js" */
/** @import { Upload } from "./widgets.js" */

const CONTROLS = ["signal", "timed-signal", "priority", "stop", "all-way-stop", "roundabout", "merge"];

/** @type {Tool[]} */
const TOOLS = [
  {
    name: "Reverse a road",
    hint: "Click two places on a road. Between them, its inbound lanes will run outwards.",
    alongRoad: (start, end) => act("reverse", { start, end }),
  },
  { name: "Post an officer", hint: "Click a junction.", atNode: ({ node }) => act("officer", { node }) },
  {
    name: "Shut a road",
    hint: "Click two places on a road to have crews shut it between them.",
    alongRoad: (start, end) => act("shut", { start, end }),
  },
];

/** @type {Tool} */
const LOST = {
  name: "lost",
  hint: "Click two places on a road that nobody can use, such as a fallen bridge.",
  alongRoad: (start, end) => act("lost", { start, end }),
};

/** @param {Desk} desk */
export function EditStep(desk) {
  const values = useRef(/** @type {HTMLFormElement | null} */ (null));
  const share = useRef(/** @type {HTMLInputElement | null} */ (null));
  useLayoutEffect(() => desk.setTool(TOOLS[0]), []);
  const { town } = desk.state;
  if (!town) return null;
  const { name, measures } = town.proposals[town.active];
  /** @type {Tool} */
  const lanes = {
    name: "lanes",
    hint: "Click two places on a road to set its lanes between them.",
    alongRoad: (start, end) => act("lanes", { start, end, lanes: valuesOf(values.current).lanes }),
  };
  /** @type {Tool} */
  const control = {
    name: "control",
    hint: "Click a junction to set its control.",
    atNode: ({ node }) => act("control", { node, control: valuesOf(values.current).control }),
  };
  /** @type {Tool} */
  const divert = {
    name: "Divert at a fork",
    hint: "Click the road just before the fork.",
    next: "Now click the road that an officer is to send them down.",
    alongRoad: (start, end) => act("divert", { start, end, share: share.current?.valueAsNumber }),
  };
  const hasStreets = desk.facts?.hasStreets;
  const corrections = town.corrections.filter((own) => own.edges || own.control);
  return html`
    <div class="tools">
      ${[...TOOLS, ...(hasStreets ? [divert] : [])].map((tool) => html`<${ToolButton} desk=${desk} tool=${tool} label=${tool.name} />`)}
      ${hasStreets && desk.facts?.hasZones && html`<button class="wide" onClick=${() => act("announce", {}, "Choosing a route for each zone")}>Announce routes</button>`}
    </div>
    ${
      desk.tool?.name === divert.name &&
      html`<label class="field"><span>Of every 100 vehicles, divert</span><input ref=${share} type="number" min="1" max="100" defaultValue="50" /></label>`
    }
    <h3>${name}</h3>
    <div id="measures">
      ${measures.length ? html`<${Removable} items=${measures} removing="remove" />` : html`<p class="note">Nothing yet. Each edit runs by itself.</p>`}
    </div>
    ${measures.length > 0 && html`<p class="note">The officers and signs that a reversed road needs are added for you.</p>`}
    <details>
      <summary>By name, or from a file</summary>
      <form onSubmit=${submitting((row) => act("by-name", row))}>
        <${Field} label="What to do" name="action" choices=${["reverse", "shut", "officer"]} />
        <${Field} label="Road" name="road" required />
        <${Field} label="From, or for an officer at (a cross street)" name="entry" />
        <${Field} label="To (blank is where the road leaves)" name="exit" />
        <button>Add to the plan</button>
      </form>
      <${FileDrop} kind="plan" label="Drop a plan's file" hint="It becomes a new proposal" onUpload=${(/** @type {Upload} */ file) => act("plan-file", file, "Reading the plan")} />
    </details>
    <h3>Correct the map</h3>
    <div class="row"><${ToolButton} desk=${desk} tool=${LOST} label="Mark a road as lost" /></div>
    ${
      hasStreets &&
      html`
      <form ref=${values} onSubmit=${submitting(() => {})}>
        <div class="row">
          <${Field} label="Lanes each way" name="lanes" type="number" min="1" max="8" defaultValue="2" />
          <${ToolButton} desk=${desk} tool=${lanes} label="Set lanes" />
        </div>
        <div class="row">
          <${Field} label="A junction's control" name="control" choices=${CONTROLS} />
          <${ToolButton} desk=${desk} tool=${control} label="Set control" />
        </div>
      </form>`
    }
    <div id="corrections"><${Removable} items=${corrections} removing="uncorrect" /></div>
    <p class="note">Corrections hold for every proposal, and with no plan too. A lost road is gone from the start, while a road that you shut stays open until crews get there.</p>
  `;
}
