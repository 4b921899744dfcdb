// The first step: open a scenario, or bring a map and draw its zone.
import { useRef, useState } from "preact/hooks";
import { act } from "./server.js";
import { afresh, Field, FileDrop, html, submitting, ToolButton, valuesOf } from "./widgets.js";
/** @import { Desk, Tool } from "./types.js" */
/** @import { Upload } from "./widgets.js" */

const EXAMPLE = "hillside";

/** @type {Tool} */
export const DRAWING = { name: "zone", hint: "Click the corners of the zone. Drag one to move it." };

/** The options that a map's error or warning may ask for. @param {{given?: Record<string, string>}} props */
function Reading({ given = {} }) {
  /** @type {[string, string, string[]?][]} */
  const fields = [
    ["gated", "Private roads and gates", ["", "closed", "open"]],
    ["crs", "Coordinate system, like EPSG:32610"],
    ["length_unit", "Unit of lengths", ["", "m", "km", "ft", "mi"]],
    ["speed_unit", "Unit of speeds", ["", "km/h", "mph", "m/s"]],
    ["rows", "A row of its table is", ["", "directed", "two-way"]],
    ["lanes_per", "Lanes are counted for each", ["", "direction", "road"]],
    ["time_unit", "Unit of times", ["", "s", "min", "h"]],
    ["capacity_per", "A capacity is for each", ["", "lane", "link"]],
    ["capacity_hours", "Hours that a capacity is for"],
    ["fields", "Columns, like lanes=NLANES"],
  ];
  return fields.map(
    ([name, label, choices]) =>
      html`<${Field} label="${label} (--${name.replace("_", "-")})" type=${name === "capacity_hours" ? "number" : "text"} step="any" name=${name} choices=${choices} defaultValue=${given[name]} />`,
  );
}

/** @param {Desk} desk */
export function Open({ state: { choices } }) {
  const options = useRef(/** @type {HTMLFormElement | null} */ (null));
  const [map, setMap] = useState(/** @type {Upload | null} */ (null));
  const read = (/** @type {object} */ source, /** @type {string} */ busy) =>
    act("read-map", { ...valuesOf(options.current), ...source }, busy);
  const take = (/** @type {Upload} */ chosen) => {
    setMap(chosen);
    read({ upload: chosen.upload }, "Reading the map");
  };
  const link = (/** @type {string} */ text, /** @type {string} */ name, /** @type {object} */ values) =>
    html`<li><button class="link" onClick=${() => act(name, values, "Opening")}>${text}</button></li>`;
  return html`
    <h3>Bring your town</h3>
    <${FileDrop} label="Drop a map here, or choose one" chosen=${map?.name} onUpload=${afresh(options, map, take)}
      hint="OpenStreetMap, GraphML, a layer of roads with all its files, GMNS, MATSim, SUMO, or a scenario's files" />
    <form class="row" onSubmit=${submitting((place) => read(place, "Downloading the map"))}>
      <${Field} label="Or name a place" name="place" placeholder="Paradise, California" required />
      <button>Download</button>
    </form>
    <p class="note">A place's name is sent to OpenStreetMap's servers.</p>
    <details>
      <summary>If the map needs more</summary>
      <form ref=${options} onSubmit=${submitting(() => map && take(map))}>
        <${Reading} />
        <button disabled=${!map}>Read it again</button>
      </form>
    </details>
    <h3>Or try a made-up one</h3>
    <button class="primary" onClick=${() => act("open", { bundled: EXAMPLE }, "Opening")}>Open the example town</button>
    <ul class="links">${choices.bundled.filter((name) => name !== EXAMPLE).map((name) => link(name, "open", { bundled: name }))}</ul>
    ${choices.scenarios.length > 0 && html`<h3>Scenarios in this folder</h3>`}
    <ul class="links">${choices.scenarios.map((folder) => link(folder, "open", { folder }))}</ul>
    ${choices.recent.length > 0 && html`<h3>Go on with earlier work</h3>`}
    <ul class="links">${choices.recent.map(({ title, number, when }) => link(`${title}, ${when}`, "resume", { number }))}</ul>
  `;
}

/** @param {Desk} desk */
export function RemoveCorner({ corners, setCorners }) {
  return html`<button type="button" disabled=${!corners.length} onClick=${() => setCorners(corners.slice(0, -1))}>Remove last corner</button>`;
}

/** @param {Desk} desk */
export function DrawZone(desk) {
  const { title, asked } = /** @type {NonNullable<Desk["state"]["draft"]>} */ (desk.state.draft);
  const { form } = asked;
  const [people, setPeople] = useState(form.population ? { upload: form.population, name: form.files } : null);
  const placing = useRef(/** @type {HTMLFormElement | null} */ (null));
  const filled = () => ({
    ...valuesOf(placing.current),
    population: people?.upload,
    files: people?.name.slice(0, 200),
  });
  const build = () => act("import", { ...filled(), zone: desk.corners }, "Finding the exits and placing the people");
  const readAgain = (/** @type {object} */ options) => {
    const zone = desk.corners;
    act("read-map", { upload: asked.upload, place: asked.place, ...options, zone, form: filled() }, "Reading the map");
  };
  const field = (/** @type {string} */ name, /** @type {string} */ label, /** @type {object} */ more = {}) =>
    html`<${Field} name=${name} label=${label} defaultValue=${form[name]} ...${more} />`;
  const keep = () => act("outline", { zone: desk.corners, form: filled() });
  const hasZone = desk.corners.length > 2 || (Boolean(asked.place) && !desk.corners.length);
  return html`<form ref=${placing} onSubmit=${submitting(build)} onChange=${keep}>
    <h3>Who must leave?</h3>
    <p>Click round the area on the map. ${asked.place && "If you draw nothing, the zone is the whole place."} The roads that lead out of it become the exits.</p>
    <div class="row"><${ToolButton} desk=${desk} tool=${DRAWING} label="Draw the zone" /><${RemoveCorner} ...${desk} /></div>
    ${field("title", "The town's name", { placeholder: title })}
    <h3>How many?</h3>
    ${!people && field("evacuees", "Vehicles in the zone", { type: "number", min: 1, required: true })}
    <${FileDrop} label="Or drop a file of people" chosen=${people?.name} onUpload=${setPeople}
      hint="Census areas, points, a table or a population grid" />
    ${
      people &&
      html`
      ${field("column", "The column that counts them, if it has several")}
      ${field("people_per_vehicle", "People in each vehicle", { type: "number", min: 0.1, step: "any", placeholder: 1 })}
      <button type="button" class="link" onClick=${() => setPeople(null)}>Give a number instead</button>`
    }
    <details>
      <summary>More</summary>
      ${field("spread", "Place the people (--spread)", { choices: ["", "buildings", "even"] })}
      ${field("beyond", "Km that an exit's road must lead on (--beyond)", { type: "number", min: 0, step: "any" })}
      ${field("unreachable", "Those with no road out (--unreachable)", { choices: ["", "move", "keep"] })}
    </details>
    <div class="row">
      <button class="primary" disabled=${!hasZone}>Build the town</button>
      <button type="button" onClick=${() => act("drop-map")}>Cancel</button>
    </div>
  </form>
  <details>
    <summary>If the map needs more</summary>
    <form onSubmit=${submitting(readAgain)}><${Reading} given=${asked} /><button>Read it again</button></form>
  </details>`;
}
